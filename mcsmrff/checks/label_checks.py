"""Judges the errors against the spread of the labels, and what the data leaves open."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.checks.accuracy import FRESH, Accuracy
from mcsmrff.errors import first_few
from mcsmrff.fitting.metrics import summarise
from mcsmrff.fitting.reaction_energies import ReactionEnergy
from mcsmrff.fitting.run_folder import Run, shown_units
from mcsmrff.fitting.weights import energy_ceilings
from mcsmrff.forcefield.oxidation_states import implausible_charges
from mcsmrff.judging import FITTED, RICHER_FIT, Check, CheckKind, judged
from mcsmrff.states.label_errors import Energy, Forces, rms_force
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.formulas import composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.sources import energy_family, source_of
from mcsmrff.units import LAMMPS_UNITS

BETTER_FIT = f"Look at the worst frames in the report. Remove wrong labels, or try {RICHER_FIT}."


def error_checks(run: Run, accuracy: Accuracy, energy_share: float = 1 / 3) -> Iterator[Check]:
    """Checks the errors on the frames that are farthest from the fit.

    Each kind of matter has limits of its own. Those of the forces are a state's. The energies may
    err by a larger `energy_share` of their spread, as a few held-out frames give a noisy error.
    """
    if not accuracy.model:
        remedy = "To compare with calculations, give a project that names them with --project."
        yield Check(CheckKind.ERRORS, "not judged", "there are no labels", remedy)
        return
    frames, settings = run.dataset.train + run.dataset.test, run.project.settings.validation
    ceilings = energy_ceilings(run.project.settings.fit.weights, run.model, frames)

    def in_window(frame: Frame) -> Frame:
        """One such energy, which MD never reaches, would decide both the error and the spread."""
        beyond = (frame.energy or 0.0) > ceilings.get(energy_family(frame), np.inf)
        return replace(frame, energy=None) if beyond else frame

    frames = list(map(in_window, frames))
    parts = [
        (part, [replace(x, reference=in_window(x.reference)) for x in items])
        for part, items in accuracy.model.items()
        if part != FRESH and (part == "train" or len(items) > 1)  # one frame is no test
    ]
    kinds, units = {x: _matter(x) for x in frames}, LAMMPS_UNITS[shown_units(run.model, frames)]
    alike = {kind: [x for x in frames if kinds[x] == kind] for kind in sorted(set(kinds.values()))}
    for name, key, spread_of, given, share, small, unit, factor in (
        (
            CheckKind.ENERGY_ERROR, "energy_per_atom_rmse", _energy_spread,
            settings.max_energy_error, energy_share, Energy.floor, *units.per_atom,
        ),
        (
            CheckKind.FORCE_ERROR, "force_rmse", rms_force, settings.max_force_error,
            Forces.share, Forces.floor, f"{units.energy_label}/Å", units.per_ev,
        ),
    ):  # fmt: skip
        known = [(part, items) for part, items in parts if summarise(items)[key] is not None]
        if not known:
            yield Check(name, "not judged", "no frame has this label")
            continue
        (part, items), findings, judgements = known[-1], [], []
        of_items = [kinds.get(x.reference) or _matter(x.reference) for x in items]
        for kind, members in alike.items():
            error = summarise([x for x, y in zip(items, of_items, strict=True) if y == kind])[key]
            if error is None:
                continue
            spread = spread_of(members)
            if spread_of is rms_force:  # relaxed slabs or clusters have no forces to go by
                spread = max(spread, rms_force(alike.get("crystals", [])))
            limit, place = given or max(share * spread, small), f"{kind}, " * (len(alike) > 1)
            finding = f"{factor * error:.3g} {unit} RMSE ({place}{part})"
            finding += f", {error / spread:.0%} of the labels' spread" if spread else ""
            if given or spread:
                judgements.append(error <= limit)
                findings.append(f"{finding}; the limit is {factor * limit:.3g}")
            else:
                findings.append(f"{finding}; the labels do not vary")
        finding = ". ".join(findings)
        if not judgements:
            yield Check(name, "not judged", finding)
        elif all(judgements) and part == "train" and run.start is not None:
            yield Check(
                name, "not judged", finding, "Too few frames were held out. Pass --folds 5."
            )
        else:
            yield judged(name, all(judgements), finding, remedy=BETTER_FIT)


def _matter(frame: Frame) -> str:
    names = {"surface": "surfaces", "cluster": "clusters", "crystal": "crystals"}
    return names.get(Makeup(frame).phase, "liquids and glasses")


def _energy_spread(frames: Sequence[Frame]) -> float:
    """Per atom, about the mean of each cluster's formula or each crystal's composition."""
    families = defaultdict(list)
    for frame in (frame for frame in frames if frame.energy is not None):
        families[composition(frame), source_of(frame).zero].append(
            (frame.energy or 0.0) / len(frame)
        )
    squares = sum(len(energies) * np.var(energies) for energies in families.values())
    return float(np.sqrt(squares / max(sum(len(x) - 1 for x in families.values()), 1)))


def _shares_of_limit(
    run: Run, reactions: Sequence[ReactionEnergy], share: float = 0.15, floor: float = 0.1
) -> list[float]:
    """A reaction may err by a `share` of its own or the median energy, and always by `floor` eV."""
    given = run.project.settings.validation.max_reaction_error
    sizes = np.abs([row["reference"] for row in reactions])
    limits = np.maximum(share * np.maximum(sizes, np.median(sizes)), floor)
    return list(np.abs([x["fit"] - x["reference"] for x in reactions]) / (given or limits))


def wrong_reactions(
    run: Run, reactions: Sequence[ReactionEnergy], clear_sign: float = 0.2
) -> list[ReactionEnergy]:
    """Returns the reactions beyond their limit, or over `clear_sign` eV with a wrong sign."""
    by_sign = run.project.settings.validation.max_reaction_error is None
    return [
        row
        for row, share in zip(
            reactions, _shares_of_limit(run, reactions) if reactions else (), strict=True
        )
        if share > 1
        or (by_sign and row["fit"] * row["reference"] < 0 and abs(row["reference"]) > clear_sign)
    ]


def reaction_check(run: Run, reactions: Sequence[ReactionEnergy]) -> Iterator[Check]:
    """Checks the reaction energies between the clusters of the data."""
    if not reactions:
        if any(not frame.periodic for frame in run.dataset.train):
            remedy = "Add frames of the fragments, with their charges, or name `reactions`."
            yield Check(
                CheckKind.REACTIONS, "not judged", "no formulas of the data balance", remedy
            )
        return
    units = LAMMPS_UNITS[shown_units(run.model, run.dataset.train)]
    shares = _shares_of_limit(run, reactions)

    def described(row: ReactionEnergy) -> str:
        fit, reference = units.per_ev * row["fit"], units.per_ev * row["reference"]
        target = ", a fit target" if row["target"] else ""
        value = f"{fit:.3g} {units.energy_label}"
        return f"{row['equation']} has {value} (reference {reference:.3g}{target})"

    ranked = [reactions[n] for n in np.argsort(shares, kind="stable")[::-1]]
    wrong = list(map(described, wrong_reactions(run, ranked)))
    finding = f"{len(wrong)} of {len(reactions)} are wrong: {first_few(wrong, 3, '; ')}"
    if not wrong:
        finding = f"the worst of {len(reactions)}: {described(ranked[0])}"
    remedy = (
        "Check those formulas' labels and charges. Refit with the defaults of `fit.offsets` and "
        "`model.nonbonded`, or make the reaction a target under `reactions`."
    )
    if not wrong and run.start is not None:  # the lowest frames, of which few are held out
        yield Check(CheckKind.REACTIONS, "not judged", f"{finding}; {FITTED}")
    else:
        yield judged(CheckKind.REACTIONS, not wrong, finding, remedy=remedy)


def coverage_checks(run: Run, runs_npt: bool) -> Iterator[Check]:
    """Checks what the data leaves open: pairs that never met, the charges, and the density."""
    model = run.model
    if "unseen_pairs" in model.notes:
        unseen = ", ".join(model.notes["unseen_pairs"])
        finding = "the training data shows every pair in range"
        if unseen:
            finding = f"the training data never saw {unseen} in range, so these pairs only repel"
        remedy = "Before you simulate a system in which they meet, add frames that have them."
        yield judged(CheckKind.PAIRS, not unseen, finding, "warn", remedy)
    if model.molecular and "charge_scale" in model.notes:
        doubts = list(implausible_charges(model))
        ions = [f"{x} {model.charge(x):+.2f}" for x, kind in model.types.items() if not kind.label]
        finding = "; ".join(doubts) or ", ".join(ions) or "all are near OPLS-AA's"
        remedy = "They make up for something else. Refit with `fit_charges: scale`."
        yield judged(CheckKind.CHARGES, not doubts, finding, "warn", remedy)
    if runs_npt and run.start is not None and not _fixes_the_density(run):
        remedy = (
            "Before you run NPT, add frames with stresses or at other volumes, or give a "
            "state's `lattice` or measured `density` as a target."
        )
        finding = "the data has no stresses and at most one volume, so nothing fixes the density"
        yield Check(CheckKind.DENSITY, "warn", finding, remedy)


def _fixes_the_density(run: Run, one_volume: float = 0.02) -> bool:
    """A relative range of volumes below `one_volume` says nothing of the density."""
    settings, volumes = run.project.settings, defaultdict(list)
    if any(
        (x.measured.density or x.measured.lattice or x.lattice) and x.weight
        for x in settings.states.values()
    ):
        return True
    for frame in filter(is_bulk, run.dataset.train):
        if frame.stress is not None and settings.fit.weights.stress:
            return True
        if frame.energy is not None:
            volumes[composition(frame)].append(frame.volume / len(frame))
    # With clusters alone, OPLS-AA's molecules still bring the density of their liquid.
    solvent = bool(run.model.molecules) and not volumes
    return solvent or any(np.ptp(x) > one_volume * np.mean(x) for x in volumes.values())
