"""Whether a structure is still itself after MD: its size, its coordination and its order."""

from collections.abc import Iterator

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.building.packing import ESTIMATED
from mcsmrff.engines.lammps.md import Trajectory, moved
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.properties.diffusion import CM2_PER_S, unwrapped
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.crystals import density_of, lattice_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.order import LOST_ORDER, remaining_order
from mcsmrff.validation.checks import Check, Status, judged
from mcsmrff.validation.remedies import MORE_FRAMES
from mcsmrff.validation.solution_checks import solid_check
from mcsmrff.validation.states import State

SHELL_PER_BOND_LENGTH = 1.32  # times the bond length
LONGEST_BOND = 4.0  # Å
LOOSE_CAGE = 8  # an ion with more partners than this rattles, and their count means little
BREAKING_UP = 1.5  # growth of a cluster's radius
SLOWEST_FLOW = 1e-6  # cm²/s; a few ps cannot tell a slower liquid from a glass
SETTLING = 0.25  # of a run, in which it may still be on its way to its state
BOILED = 0.55  # of the density at which a melt began
HIGH_PRESSURE = 1000.0  # bar


def late_frames(trajectory: Trajectory) -> list[Frame]:
    """Returns up to ten snapshots of a run's last quarter."""
    frames = trajectory.frames[-max(1, len(trajectory.frames) // 4) :]
    return frames[:: -max(1, len(frames) // 10)]


def structure_checks(
    model: ForceField, trajectory: Trajectory, state: State, settings: ValidateSettings
) -> Iterator[Check]:
    start, late = trajectory.system, late_frames(trajectory)
    if state.kind.name == "interface":
        yield solid_check(start.frame, late)
    elif state.kind.flows:
        yield from _liquid_checks(trajectory, state)
    elif state.kind.name == "crystal" or state.derived:
        order = remaining_order(start.frame, late)
        finding = f"it has melted or rebuilt itself: its Bragg amplitudes are {max(order, 0):.0%}"
        good = order >= LOST_ORDER
        yield judged("", good, "" if good else finding, remedy=MORE_FRAMES)
    elif not start.frame.periodic:
        growth = np.mean([_radius(frame) for frame in late]) / _radius(start.frame)
        if growth >= BREAKING_UP:
            yield Check("", "fail", f"it falls apart, to {growth:.1f} times its size", MORE_FRAMES)
    # A liquid's partners come and go, and so do those of a hot crystal's ions.
    if not (state.kind.flows or state.derived):
        if state.is_disordered:
            yield from _mean_coordination_checks(model, trajectory, settings)
        else:
            yield from _coordination_checks(model, trajectory, state, settings)
    if trajectory.conditions.ensemble == "NPT" and not state.derived:
        yield _size(trajectory, state, settings)


def _coordination_checks(
    model: ForceField, trajectory: Trajectory, state: State, settings: ValidateSettings
) -> Iterator[Check]:
    start, late, crystal = trajectory.system, late_frames(trajectory), state.kind.name == "crystal"
    for centre, partner, reach in _bonding_pairs(model, start):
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
            else:  # a cluster, a surface or a defect may rearrange and be none the worse for it
                yield judged("", good, finding, "warn", "Check in the report that this is real.")


def _mean_coordination_checks(
    model: ForceField, trajectory: Trajectory, settings: ValidateSettings
) -> Iterator[Check]:
    """Checks each cation's mean number of anions in a disordered crystal.

    Its atoms start on mean sites, where like ions may lie too close to stay, and those with
    vacant sites may rightly hop among the kinds of anion that they start on, which so count
    together. Uncharged atoms count as both cations and anions.
    """
    start, names = trajectory.system, model.type_names
    late = [moved(start, x) for x in late_frames(trajectory)]
    bare = [n for n in np.unique(start.type_indices) if model.types[names[n]].label is None]
    anions = [n for n in bare if model.charge(names[n]) <= 0]
    pairs = find_pairs(start.frame, LONGEST_BOND)
    pairs = pairs.select(np.isin(start.type_indices[pairs.j], anions))
    for centre in (n for n in bare if model.charge(names[n]) >= 0):
        if not len(own := pairs.select(start.type_indices[pairs.i] == centre)):
            continue
        nearest = np.minimum.reduceat(own.distance, np.unique(own.i, return_index=True)[1])
        reach = _first_shell(own.distance, float(np.median(nearest)))
        bound = np.unique(start.type_indices[own.j[own.distance < reach]]).tolist()
        before = _coordination(start, centre, bound, reach).mean()
        after = np.mean([_coordination(x, centre, bound, reach) for x in late])
        if before <= LOOSE_CAGE or nearest.min() == pairs.distance.min():
            partners = " or ".join(names[n] for n in bound)
            finding = (
                f"{names[centre]} has {after:.3g} {partners} neighbours within {reach:.2f} Å, "
                f"and had {before:.3g}"
            )
            good = min(after, before) >= settings.min_coordination_kept * max(after, before)
            yield judged("", good, finding, remedy=MORE_FRAMES)


def _liquid_checks(trajectory: Trajectory, state: State) -> Iterator[Check]:
    """Checks that a liquid flows and does not boil. A given one may be meant as a glass."""
    start, diffusion = trajectory.system.frame, diffusion_coefficient(trajectory, SETTLING)
    flows, finding = diffusion >= SLOWEST_FLOW, f"diffusion coefficient {diffusion:.1e} cm²/s"
    remedy = "If it should flow, raise its `temperature`, or run `mcsmrff refine`."
    otherwise: Status = "fail" if state.derived else "warn"
    yield judged("", flows, finding if flows else f"it is frozen: {finding}", otherwise, remedy)
    if state.derived:
        half = trajectory.frames[len(trajectory.frames) // 2 :]
        density = float(np.mean([density_of(frame) for frame in half]))
        good = density > BOILED * density_of(start)
        finding = f"{density:.3f} g/cm³" if good else f"it boils, to {density:.3f} g/cm³"
        yield judged("", good, finding, remedy="Give this state a lower `temperature`.")


def _size(trajectory: Trajectory, state: State, settings: ValidateSettings) -> Check:
    known, start = state.settings, trajectory.system.frame
    half = trajectory.frames[len(trajectory.frames) // 2 :]
    swelling = float(np.mean([frame.volume for frame in half]) / start.volume)
    stretch, referenced = swelling ** (1 / 3), bool(known.lattice or known.density)
    origin = "reference" if referenced else "start"
    finding = (
        f"a = {stretch * lattice_of(state.frame)[0]:.3f} Å, {stretch - 1:+.1%} from the {origin}"
    )
    if known.density or state.kind.flows or (state.is_disordered and not known.lattice):
        origin = origin if referenced else f"start at {density_of(start):.3f}"
        finding = (
            f"{density_of(start) / swelling:.3f} g/cm³, {1 / swelling - 1:+.1%} from the {origin}"
        )
    estimated = state.kind.solvated or ESTIMATED in start.info
    loose = settings.max_expansion * (2 if estimated else 1)
    good = abs(stretch - 1) <= (settings.lattice_tolerance if known.lattice else loose)
    if known.density:
        good = abs(1 / swelling - 1) <= settings.density_tolerance
    if good and referenced and known.weight:
        return Check("", "not judged", f"{finding}, a fit target")
    if not good and not referenced and abs(state.pressure) > HIGH_PRESSURE:
        return Check("", "not judged", f"{finding}, which may be for another pressure")
    remedy = "Add frames with stresses, or give its `density` or `lattice` under `structures`."
    return judged("", good, finding, remedy=remedy)


def diffusion_coefficient(trajectory: Trajectory, skipped: float = 0.0) -> float:
    """Estimates diffusion in cm²/s from the heavy atoms' mean positions, without vibration."""
    first = int(skipped * len(trajectory.times))
    start, times = trajectory.system.frame, np.array(trajectory.times[first:])
    heavy = np.array(start.symbols) != "H"
    paths = unwrapped(trajectory.frames[first:])[1:, heavy if heavy.any() else ~heavy]
    paths -= paths.mean(axis=1, keepdims=True)
    quarter = max(1, len(paths) // 4)
    moves = paths[-quarter:].mean(axis=0) - paths[:quarter].mean(axis=0)
    elapsed = max(times[-quarter:].mean() - times[1 : quarter + 1].mean(), 1e-9)
    return float(CM2_PER_S * np.mean(moves**2) / (2 * elapsed))


def _radius(frame: Frame) -> float:
    return float(np.sqrt(frame.positions.var(axis=0).sum()))


def _bonding_pairs(model: ForceField, system: System) -> Iterator[tuple[int, int, float]]:
    """Pairs each type outside molecules with its nearest partners.

    Each pair has the rarer type first, and then its reach.
    """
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
        reach = _first_shell(distances, distances.min())
        closest = shortest[centre, partner] == shortest.min()
        caged = _coordination(system, centre, partner, reach).mean() > LOOSE_CAGE
        if closest or (system.frame.periodic and not caged):
            yield centre, partner, reach


def _first_shell(distances: Floats, shortest: float) -> float:
    """Returns the reach in Å that holds the distances near the shortest bond, as they vibrate."""
    return float(SHELL_PER_BOND_LENGTH * np.median(distances[distances < 1.25 * shortest]))


def _coordination(system: System, centre: int, partners: int | list[int], reach: float) -> Ints:
    pairs = find_pairs(system.frame, reach)
    counts = np.bincount(
        pairs.i[np.isin(system.type_indices[pairs.j], partners)], minlength=len(system.frame)
    )
    return counts[system.type_indices == centre]
