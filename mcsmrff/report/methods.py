"""Which method labelled a run's frames, and a paragraph on how its force field was made."""

from importlib import metadata

from mcsmrff.checks.accuracy import FRESH
from mcsmrff.checks.verdict import Verdict
from mcsmrff.errors import counted
from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.terms.cores import Cores
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.generation.codes import UNNAMED, described
from mcsmrff.structures.sources import OPLS_MOLECULES, source_of
from mcsmrff.units import LAMMPS_UNITS


def reference_method(run: Run) -> str | None:
    """Names the method that labelled a run's frames, as a paper would."""
    settings = run.project.settings
    if not run.dataset.train:
        return None
    generate, own = settings.generate, settings.data.train
    if settings.data.method or not generate or (own and generate.output not in own):
        return settings.data.method or UNNAMED
    if not (settings.higher and (shift := run.project.level_shift)):
        return described(generate.method)
    higher = described(settings.higher.method) if settings.higher.method else "[your method]"
    frames = counted(shift.frames, "structure")
    return f"{described(generate.method)}, shifted to match {frames} computed with {higher}"


def paragraph(run: Run, verdict: Verdict) -> str | None:
    """Writes a methods paragraph, but only for a fit.

    Nothing is known of how another model was made.
    """
    if run.start is None:
        return None
    method = reference_method(run)
    labels = [
        plural
        for name, plural in (("energy", "energies"), ("forces", "forces"), ("stress", "stresses"))
        if any(getattr(frame, name) is not None for frame in run.dataset.train)
    ]
    sentences = [
        *_form(run),
        f"It was fitted with mcsmrff {metadata.version('mcsmrff')} by weighted least squares to "
        f"the {_listed(labels)} of {counted(len(run.dataset.train), 'structure')}, computed with "
        f"{'[your method]' if method == UNNAMED else method}.",
    ]
    if any(OPLS_MOLECULES in source_of(frame).corrections for frame in run.dataset.train):
        sentences.append(
            "In these labels the energy of the molecules without the ions was replaced by that of "
            "OPLS-AA, and each molecule's forces count by their sum and torque."
        )
    if aimed := [
        name
        for name, x in run.project.settings.states.items()
        if x.weight and (x.has_targets or x.measured.density)
    ]:
        sentences.append(f"Given properties of {_listed(aimed)} were further targets of the fit.")
    return " ".join([*sentences, *_errors(run, verdict)])


def _form(run: Run) -> list[str]:
    model, pairs = run.model, run.model.nonbonded
    if not model.molecular:
        return [f"A {model.definition.title} potential was made for {_listed(list(model.types))}."]
    sentences = [
        "The force field has Lennard-Jones and damped, shifted-force Coulomb interactions "
        f"(α = {pairs.alpha:g} Å⁻¹, cutoff {pairs.r_outer:g} Å) with fixed charges"
        f"{', and a tail correction' * pairs.tail}."
    ]
    if model.reactive_types:
        bond_order = model.term(Tersoff).summary(pairs).removeprefix("Bond order on ")
        among = _listed(model.reactive_types)
        sentences.append(f"A Tersoff term acts among {among}, with a bond order on {bond_order}")
    if model.definition.corrects:
        sentences.append(
            f"Cubic splines add a curve to each pair's energy, up to "
            f"{model.term(PairCurves).cutoff():.3g} Å, and a polynomial in each atom's "
            f"multipole moments, up to {model.term(Multipoles).cutoff():g} Å."
        )
    if model.find(Cores):
        sentences.append("At short range, each pair is joined to the ZBL repulsion.")
    if model.molecules:
        refitted = run.project.settings.model and run.project.settings.model.refit_bonded
        terms = ", with refitted bonded terms" + " in the ions" * (refitted == "ions")
        sentences.append(f"Molecules follow OPLS-AA{terms * bool(refitted)}.")
    return sentences


def _errors(run: Run, verdict: Verdict) -> list[str]:
    errors = verdict.errors.get(FRESH) or verdict.errors.get("test")
    units = LAMMPS_UNITS[verdict.units]
    if not errors:
        return []
    scales = {
        "energy_per_atom_rmse": units.per_atom,
        "force_rmse": (f"{units.energy_label}/Å", units.per_ev),
    }
    found = [
        f"{x * factor:.2g} {unit}" for key, (unit, factor) in scales.items() if (x := errors[key])
    ]
    held_out = counted(int(errors["frames"] or 0), "structure")
    origin = "from its own MD, labelled after" if FRESH in verdict.errors else "held out of"
    return [f"On {held_out} {origin} the fit, the RMS error is {_listed(found)}."] if found else []


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
