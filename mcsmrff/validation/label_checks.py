"""Judges the errors against the spread of the labels, and what the data leaves open."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.data.compared_forces import as_compared
from mcsmrff.errors import first_few
from mcsmrff.fitting.metrics import summarise
from mcsmrff.fitting.reaction_energies import ReactionEnergy
from mcsmrff.fitting.run_folder import Run, shown_units
from mcsmrff.fitting.weights import energy_ceilings
from mcsmrff.forcefield.oxidation_states import implausible_charges
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.formulas import composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline
from mcsmrff.units import LAMMPS_UNITS
from mcsmrff.validation.accuracy import FRESH, Accuracy
from mcsmrff.validation.checks import FITTED, Check, judged
from mcsmrff.validation.remedies import RICHER_FIT

# Of the labels' spread. A few held-out frames give hundreds of forces, but a noisy energy error.
FORCE_SHARE, ENERGY_SHARE = 1 / 4, 1 / 3
SMALL_ENERGY_ERROR, SMALL_FORCE_ERROR = 0.003, 0.02  # eV/atom and eV/Å; these always pass
REACTION_SHARE, SMALL_REACTION_ERROR = 0.15, 0.1  # eV
VOLUME_RANGE = 0.02  # a narrower relative range counts as one volume
BETTER_FIT = f"Look at the worst frames in the report. Remove wrong labels, or try {RICHER_FIT}."


def rms_force(frames: Sequence[Frame]) -> float:
    forces = [as_compared(x, x.forces) for x in frames if x.forces is not None]
    return float(np.sqrt(np.mean(np.concatenate(forces) ** 2))) if forces else 0.0


def error_checks(run: Run, accuracy: Accuracy) -> Iterator[Check]:
    """Checks the errors on the frames that are farthest from the fit.

    Each kind of matter has limits of its own.
    """
    if not accuracy.model:
        remedy = "To compare with calculations, give a project that names them with --project."
        yield Check("Energy and force errors", "not judged", "there are no labels", remedy)
        return
    frames, settings = run.dataset.train + run.dataset.test, run.project.settings.validation
    ceilings = energy_ceilings(run.project.settings.fit.weights, run.model, frames)

    def in_window(frame: Frame) -> Frame:
        """One such energy, which MD never reaches, would decide both the error and the spread."""
        beyond = (frame.energy or 0.0) > ceilings.get(frame.species, np.inf)
        return replace(frame, energy=None) if beyond else frame

    frames = list(map(in_window, frames))
    parts = [
        (part, [replace(x, reference=in_window(x.reference)) for x in items])
        for part, items in accuracy.model.items()
        if part != FRESH
    ]
    kinds, units = {x: _matter(x) for x in frames}, LAMMPS_UNITS[shown_units(run.model, frames)]
    alike = {kind: [x for x in frames if kinds[x] == kind] for kind in sorted(set(kinds.values()))}
    for name, key, spread_of, given, share, small, unit, factor in (
        (
            "Energy error", "energy_per_atom_rmse", _energy_spread,
            settings.max_energy_error, ENERGY_SHARE, SMALL_ENERGY_ERROR, *units.per_atom,
        ),
        (
            "Force error", "force_rmse", rms_force, settings.max_force_error,
            FORCE_SHARE, SMALL_FORCE_ERROR, f"{units.energy_label}/Å", units.per_ev,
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
            yield Check(name, "not judged", finding, "No frame was held out. Pass --folds 5.")
        else:
            yield judged(name, all(judgements), finding, remedy=BETTER_FIT)


def _matter(frame: Frame) -> str:
    if not is_bulk(frame):
        return "surfaces" if frame.periodic else "clusters"
    return "crystals" if is_crystalline(frame) else "liquids and glasses"


def _energy_spread(frames: Sequence[Frame]) -> float:
    """Per atom, about the mean of each cluster's formula or each crystal's composition."""
    families = defaultdict(list)
    for frame in (frame for frame in frames if frame.energy is not None):
        families[composition(frame)].append((frame.energy or 0.0) / len(frame))
    squares = sum(len(energies) * np.var(energies) for energies in families.values())
    return float(np.sqrt(squares / max(sum(len(x) - 1 for x in families.values()), 1)))


def _shares_of_limit(run: Run, reactions: Sequence[ReactionEnergy]) -> list[float]:
    given = run.project.settings.validation.max_reaction_error
    sizes = np.abs([row["reference"] for row in reactions])
    limits = np.maximum(REACTION_SHARE * np.maximum(sizes, np.median(sizes)), SMALL_REACTION_ERROR)
    return list(np.abs([x["fit"] - x["reference"] for x in reactions]) / (given or limits))


def wrong_reactions(run: Run, reactions: Sequence[ReactionEnergy]) -> list[ReactionEnergy]:
    """Returns the reactions that lie beyond their limit, or have the wrong sign."""
    by_sign = run.project.settings.validation.max_reaction_error is None
    return [
        row
        for row, share in zip(
            reactions, _shares_of_limit(run, reactions) if reactions else (), strict=True
        )
        if share > 1
        or (
            by_sign
            and row["fit"] * row["reference"] < 0
            and abs(row["reference"]) > 2 * SMALL_REACTION_ERROR
        )
    ]


def reaction_check(run: Run, reactions: Sequence[ReactionEnergy]) -> Iterator[Check]:
    if not reactions:
        if any(not frame.periodic for frame in run.dataset.train):
            remedy = "Add frames of the fragments, with their charges, or name `reactions`."
            yield Check("Reactions", "not judged", "no formulas of the data balance", remedy)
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
        yield Check("Reactions", "not judged", f"{finding}; {FITTED}")
    else:
        yield judged("Reactions", not wrong, finding, remedy=remedy)


def coverage_checks(run: Run, runs_npt: bool) -> Iterator[Check]:
    model = run.model
    if "unseen_pairs" in model.notes:
        unseen = ", ".join(model.notes["unseen_pairs"])
        finding = "the training data shows every pair in range"
        if unseen:
            finding = f"the training data never saw {unseen} in range, so these pairs only repel"
        remedy = "Before you simulate a system in which they meet, add frames that have them."
        yield judged("Pairs in the data", not unseen, finding, "warn", remedy)
    if model.molecular and "charge_scale" in model.notes:
        doubts = list(implausible_charges(model))
        ions = [f"{x} {model.charge(x):+.2f}" for x, kind in model.types.items() if not kind.label]
        finding = "; ".join(doubts) or ", ".join(ions) or "all are near OPLS-AA's"
        remedy = "They make up for something else. Refit with `fit_charges: scale`."
        yield judged("Charges", not doubts, finding, "warn", remedy)
    if runs_npt and run.start is not None and not _fixes_the_density(run):
        remedy = (
            "Before you run NPT, add frames with stresses or at other volumes, or give a "
            "structure's `density` or `lattice` as a target."
        )
        finding = "the data has no stresses and at most one volume, so nothing fixes the density"
        yield Check("Density", "warn", finding, remedy)


def _fixes_the_density(run: Run) -> bool:
    settings, volumes = run.project.settings, defaultdict(list)
    if any((x.density or x.lattice) and x.weight for x in settings.structures.values()):
        return True
    for frame in filter(is_bulk, run.dataset.train):
        if frame.stress is not None and settings.fit.weights.stress:
            return True
        if frame.energy is not None:
            volumes[composition(frame)].append(frame.volume / len(frame))
    # With clusters alone, OPLS-AA's molecules still bring the density of their liquid.
    solvent = bool(run.model.molecules) and not volumes
    return solvent or any(np.ptp(x) > VOLUME_RANGE * np.mean(x) for x in volumes.values())
