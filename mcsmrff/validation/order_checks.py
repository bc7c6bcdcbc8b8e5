"""Whether a structure is still itself after MD: its size, its coordination and its order."""

from collections.abc import Iterator

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.lammps.md import Trajectory, moved
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import holds_solution
from mcsmrff.forcefield.system import System
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.crystals import density_of, is_bulk, is_crystalline, lattice_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.validation.checks import Check, judged
from mcsmrff.validation.md_structures import MdStructure

FIRST_SHELL = 1.32  # times the bond length
LONGEST_BOND = 4.0  # Å
LOOSE_CAGE = 8  # an ion with more partners than this rattles, and their count means little
BREAKING_UP = 1.5  # growth of a cluster's radius
MELTED = 0.35  # the median move of the atoms' mean positions, in nearest-neighbour distances
MORE_FRAMES = "Run `mcsmrff refine`, which adds frames from this MD to the training set."


def late_frames(trajectory: Trajectory) -> list[Frame]:
    """Up to ten snapshots of the last quarter."""
    frames = trajectory.frames[-max(1, len(trajectory.frames) // 4) :]
    return frames[:: -max(1, len(frames) // 10)]


def structure_checks(
    model: ForceField, trajectory: Trajectory, structure: MdStructure, settings: ValidateSettings
) -> Iterator[Check]:
    start, late = trajectory.system, late_frames(trajectory)
    bulk = is_bulk(start.frame)
    crystal = bulk and is_crystalline(structure.frame)
    if not start.frame.periodic:
        growth = np.mean([_radius(frame) for frame in late]) / _radius(start.frame)
        if growth >= BREAKING_UP:
            yield Check("", "fail", f"it falls apart, to {growth:.1f} times its size", MORE_FRAMES)
    # A solution's partners have a section of their own.
    for centre, partner, reach in (
        () if holds_solution(model, start.frame) else _bonding_pairs(model, start)
    ):
        before = _coordination(start, centre, partner, reach)
        after = np.array([_coordination(moved(start, x), centre, partner, reach) for x in late])
        # In a crystal each kind of site counts alone, so that a rare one cannot hide.
        sites = [before == n for n in np.unique(before)] if crystal else [before >= 0]
        for site in sites:
            kept = float(np.mean(after[:, site] == before[site]))
            finding = (
                f"{kept:.0%} of {model.type_names[centre]} keep their {before[site].mean():.3g} "
                f"{model.type_names[partner]} neighbours within {reach:.2f} Å"
            )
            good = kept >= settings.min_coordination_kept
            if crystal and (site.mean() > 0.1 or good):
                yield judged("", good, finding, remedy=MORE_FRAMES)
            elif bulk and not crystal:  # a liquid's partners come and go
                yield Check("", "pass", _mean_coordination(model, centre, partner, reach, after))
            else:  # a cluster, a surface or a defect may rearrange and be none the worse for it
                yield judged("", good, finding, "warn", "Check in the report that this is real.")
    if bulk:
        yield _diffusion(model, trajectory, crystal)
    if trajectory.conditions.ensemble == "NPT":
        if holds_solution(model, start.frame):  # its box was packed at an estimated density
            settings = settings.model_copy(update={"max_expansion": 2 * settings.max_expansion})
        yield _size(trajectory, structure, settings, crystal)


def _mean_coordination(
    model: ForceField, centre: int, partner: int, reach: float, counts: Ints
) -> str:
    names = model.type_names
    return f"{names[centre]} has {counts.mean():.3g} {names[partner]} within {reach:.2f} Å"


def _size(
    trajectory: Trajectory, structure: MdStructure, settings: ValidateSettings, crystal: bool
) -> Check:
    known, start = structure.settings, trajectory.system.frame
    half = trajectory.frames[len(trajectory.frames) // 2 :]
    swelling = float(np.mean([frame.volume for frame in half]) / start.volume)
    stretch = swelling ** (1 / 3)
    origin = "reference" if known.lattice or known.density else "start"
    if origin == "reference" and known.weight:
        origin += ", a fit target"
    length = stretch * lattice_of(structure.frame)[0]
    finding = f"a = {length:.3f} Å, {stretch - 1:+.1%} from the {origin}"
    if known.density or not crystal:
        origin = f"start at {density_of(start):.3f}" if origin == "start" else origin
        finding = (
            f"{density_of(start) / swelling:.3f} g/cm³, {1 / swelling - 1:+.1%} from the {origin}"
        )
    good = abs(stretch - 1) <= (
        settings.lattice_tolerance if known.lattice else settings.max_expansion
    )
    if known.density:
        good = abs(1 / swelling - 1) <= settings.density_tolerance
    remedy = "Add frames with stresses, or give its `density` or `lattice` under `structures`."
    return judged("", good, finding, remedy=remedy)


def _diffusion(model: ForceField, trajectory: Trajectory, crystal: bool) -> Check:
    """Molecules may turn in a crystal, so where it has atoms outside molecules, those count."""
    start, times = trajectory.system, np.array(trajectory.times)
    followed = np.array([kind.label is None for kind in model.types.values()])[start.type_indices]
    if not (crystal and followed.any()):
        heavy = np.array(start.frame.symbols) != "H"
        followed = heavy if heavy.any() else ~heavy
    paths = _unwrapped(trajectory)[:, followed]
    quarter = max(1, len(paths) // 4)
    moves = np.linalg.norm(paths[-quarter:].mean(axis=0) - paths[:quarter].mean(axis=0), axis=1)
    elapsed = max(times[-quarter:].mean() - times[:quarter].mean(), 1e-9)
    finding = f"diffusion coefficient {1e-4 * np.mean(moves**2) / (6 * elapsed):.1e} cm²/s"
    if not crystal:
        return Check("", "pass", finding)
    spacing = (start.frame.volume / followed.sum()) ** (1 / 3)
    if np.median(moves) > MELTED * spacing and not all(x.label for x in model.types.values()):
        return Check("", "fail", f"it has melted: {finding}", MORE_FRAMES)
    return Check("", "pass", "")


def _unwrapped(trajectory: Trajectory) -> Floats:
    """(snapshots, atoms, 3), in the starting cell and without any drift of the whole."""
    scaled = np.array([x.positions @ np.linalg.inv(x.cell) for x in trajectory.frames])
    steps = np.diff(scaled, axis=0, prepend=scaled[:1])
    steps -= np.rint(steps)
    return (
        np.cumsum(steps - steps.mean(axis=1, keepdims=True), axis=0) @ trajectory.system.frame.cell
    )


def _radius(frame: Frame) -> float:
    return float(np.sqrt(frame.positions.var(axis=0).sum()))


def _bonding_pairs(model: ForceField, system: System) -> Iterator[tuple[int, int, float]]:
    """Each type outside molecules with its nearest partners: the rarer first, and their reach."""
    bare = np.array([kind.label is None for kind in model.types.values()])[system.type_indices]
    pairs = find_pairs(system.frame, LONGEST_BOND)
    pairs = pairs.select(bare[pairs.i] & bare[pairs.j])
    first, second = system.type_indices[pairs.i], system.type_indices[pairs.j]
    counts, shortest = np.bincount(system.type_indices), np.full((len(model.types),) * 2, np.inf)
    np.minimum.at(shortest, (first, second), pairs.distance)
    nearest = np.argwhere(shortest < 1.15 * shortest.min(axis=1, keepdims=True)).tolist()
    bonds = {tuple(sorted(pair, key=lambda x: (counts[x], x))) for pair in nearest}
    for centre, partner in sorted(bonds, key=lambda pair: (shortest[pair], pair)):
        distances = pairs.distance[(first == centre) & (second == partner)]
        reach = float(FIRST_SHELL * np.median(distances[distances < 1.25 * distances.min()]))
        closest = shortest[centre, partner] == shortest.min()
        caged = _coordination(system, centre, partner, reach).mean() > LOOSE_CAGE
        if closest or (system.frame.periodic and not caged):
            yield centre, partner, reach


def _coordination(system: System, centre: int, partner: int, reach: float) -> Ints:
    pairs = find_pairs(system.frame, reach)
    counts = np.bincount(
        pairs.i[system.type_indices[pairs.j] == partner], minlength=len(system.frame)
    )
    return counts[system.type_indices == centre]
