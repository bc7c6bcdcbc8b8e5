"""Whether a structure is still itself after MD: its size, its coordination and its order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Ints
from mcsmrff.building.packing import ESTIMATED
from mcsmrff.judging import MORE_FRAMES, Check, CheckKind, Status, judged
from mcsmrff.properties.diffusion import mobility
from mcsmrff.states.state_run import StateRun
from mcsmrff.structures.crystals import density_of, lattice_of
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs, find_pairs
from mcsmrff.structures.order import LOST_ORDER, remaining_order

MD = CheckKind.MD


def keeps_order(run: StateRun) -> Iterator[Check]:
    """Checks that a solid has not melted, by its Bragg peaks."""
    order = remaining_order(run.start.frame, run.late)
    if order < LOST_ORDER:
        finding = f"it has melted or rebuilt itself: its Bragg amplitudes are {max(order, 0):.0%}"
        yield Check(MD, "fail", finding, MORE_FRAMES)


@dataclass(frozen=True)
class StaysTogether:
    """Checks that a cluster's radius does not grow by the factor `breaking_up`."""

    breaking_up: float = 1.5

    def __call__(self, run: StateRun) -> Iterator[Check]:
        start, *late = (
            np.sqrt(x.positions.var(axis=0).sum()) for x in (run.start.frame, *run.late)
        )
        if (growth := np.mean(late) / start) >= self.breaking_up:
            yield Check(MD, "fail", f"it falls apart, to {growth:.1f} times its size", MORE_FRAMES)


@dataclass(frozen=True)
class _Coordination:
    """Counts the atoms in first shells, for the types outside molecules.

    Attributes:
        longest_bond: No partner that starts farther than these Å is bound.
        loose_cage: An ion with more partners than this rattles, and their count means little.
    """

    longest_bond: float = 4.0
    loose_cage: float = 8

    def _bare_pairs(self, run: StateRun) -> Pairs:
        kinds = run.state.model.types.values()
        bare = np.array([kind.label is None for kind in kinds])[run.start.type_indices]
        pairs = find_pairs(run.start.frame, self.longest_bond)
        return pairs.select(bare[pairs.i] & bare[pairs.j])

    @staticmethod
    def _counts(run: StateRun, centre: int, partners: list[int], reach: float) -> Ints:
        """Returns each centre's partners, at the start and then in each late snapshot."""
        types = run.start.type_indices

        def counted(frame: Frame) -> Ints:
            pairs = find_pairs(frame, reach)
            return np.bincount(pairs.i[np.isin(types[pairs.j], partners)], minlength=len(frame))

        return np.array([counted(x)[types == centre] for x in (run.start.frame, *run.late)])


@dataclass(frozen=True)
class KeepsCoordination(_Coordination):
    """Checks that each atom keeps the number of its nearest partners.

    Attributes:
        by_site: In a crystal each kind of site counts alone, so that a rare one cannot hide, and a
            change fails. A cluster or a surface may rearrange, and be none the worse for it.
        rare: A change only warns on a kind of site that has less than this share of its type.
        nearest: A type's partners are those within this multiple of its shortest distance.
        strongest_only: Whether only the shortest bond counts, as a cluster's others may be loose.
    """

    by_site: bool = False
    rare: float = 0.1
    nearest: float = 1.15
    strongest_only: bool = False

    def __call__(self, run: StateRun) -> Iterator[Check]:
        names = run.state.model.type_names
        for centre, partner, strongest in self._bonding_pairs(run):
            if (shell := run.shells.first_shell(centre, partner)) is None:
                continue
            counts = self._counts(run, centre, [partner], shell.reach)
            before, after = counts[0], counts[1:]
            if not strongest and (self.strongest_only or before.mean() > self.loose_cage):
                continue
            for site in [before == n for n in np.unique(before)] if self.by_site else [before >= 0]:
                kept = float(np.mean(after[:, site] == before[site]))
                finding = (
                    f"{kept:.0%} of {names[centre]} keep their {before[site].mean():.3g} "
                    f"{names[partner]} neighbours within {shell.reach:.2f} Å"
                )
                good = kept >= run.settings.min_coordination_kept
                if self.by_site and site.mean() > self.rare:
                    yield judged(MD, good, finding, remedy=MORE_FRAMES)
                else:
                    yield judged(
                        MD, good, finding, "warn", "Check in the report that this is real."
                    )

    def _bonding_pairs(self, run: StateRun) -> Iterator[tuple[int, int, bool]]:
        """Pairs each type with its nearest partners, the rarer first, and marks the shortest."""
        pairs, types = self._bare_pairs(run), run.start.type_indices
        counts, shortest = np.bincount(types), np.full((len(run.state.model.types),) * 2, np.inf)
        np.minimum.at(shortest, (types[pairs.i], types[pairs.j]), pairs.distance)
        nearest = np.argwhere(
            shortest < self.nearest * shortest.min(axis=1, keepdims=True)
        ).tolist()
        bonds = {tuple(sorted(pair, key=lambda x: (counts[x], x))) for pair in nearest}
        for centre, partner in sorted(bonds, key=lambda pair: (shortest[pair], pair)):
            yield centre, partner, shortest[centre, partner] == shortest.min()


@dataclass(frozen=True)
class KeepsMeanCoordination(_Coordination):
    """Checks each cation's mean number of anions in a disordered crystal.

    Its atoms start on mean sites, where like ions may lie too close to stay, and those with vacant
    sites may rightly hop among the kinds of anion, which so count together. Uncharged atoms count
    as both cations and anions.
    """

    def __call__(self, run: StateRun) -> Iterator[Check]:
        model, types, pairs = run.state.model, run.start.type_indices, self._bare_pairs(run)
        names, charges = model.type_names, np.array(list(map(model.charge, model.type_names)))
        pairs = pairs.select((charges[types[pairs.i]] >= 0) & (charges[types[pairs.j]] <= 0))
        for centre in np.unique(types[pairs.i]).tolist():
            own = pairs.select(types[pairs.i] == centre)
            if not (shell := run.shells.first_shell(centre, np.unique(types[own.j]).tolist())):
                continue
            bound = np.unique(types[own.j[own.distance < shell.reach]]).tolist()
            counts = self._counts(run, centre, bound, shell.reach)
            before, after = counts[0].mean(), counts[1:].mean()
            if before <= self.loose_cage or own.distance.min() == pairs.distance.min():
                finding = (
                    f"{names[centre]} has {after:.3g} {' or '.join(names[n] for n in bound)} "
                    f"neighbours within {shell.reach:.2f} Å, and had {before:.3g}"
                )
                good = min(after, before) >= run.settings.min_coordination_kept * max(after, before)
                yield judged(MD, good, finding, remedy=MORE_FRAMES)


@dataclass(frozen=True)
class Flows:
    """Checks that a liquid diffuses by `slowest` cm²/s. A few ps cannot tell less from a glass.

    A frozen one gets the status `otherwise`, as a given box may be meant as a glass.
    """

    otherwise: Status
    slowest: float = 1e-6

    def __call__(self, run: StateRun) -> Iterator[Check]:
        diffusion = mobility(run.trajectory, run.settling)
        flows, finding = diffusion >= self.slowest, f"diffusion coefficient {diffusion:.1e} cm²/s"
        remedy = "If it should flow, raise its `temperature`, or run `mcsmrff refine`."
        yield judged(MD, flows, "it is frozen: " * (not flows) + finding, self.otherwise, remedy)


@dataclass(frozen=True)
class DoesNotBoil:
    """Checks that a melt keeps the share `boiled` of the density at which it began."""

    boiled: float = 0.55

    def __call__(self, run: StateRun) -> Iterator[Check]:
        density = float(np.mean([density_of(frame) for frame in run.second_half]))
        good = density > self.boiled * density_of(run.start.frame)
        finding = f"{density:.3f} g/cm³" if good else f"it boils, to {density:.3f} g/cm³"
        yield judged(MD, good, finding, remedy="Give this state a lower `temperature`.")


@dataclass(frozen=True)
class KeepsSize:
    """Checks that a given cell keeps its size in NPT.

    Attributes:
        by_density: Whether that is told as a density, where no `lattice` is given.
        estimated: Whether it began at a guessed density, and so may change twice as much.
        high_pressure: Beyond these bar, the given cell may be that of another pressure.
    """

    by_density: bool = False
    estimated: bool = False
    high_pressure: float = 1000.0

    def __call__(self, run: StateRun) -> Iterator[Check]:
        if run.trajectory.conditions.ensemble != "NPT":
            return
        state, start, limits = run.state, run.start.frame, run.settings
        lattice = state.settings.lattice
        swelling = float(np.mean([frame.volume for frame in run.second_half]) / start.volume)
        stretch, referenced = swelling ** (1 / 3), bool(lattice)
        origin = "reference" if referenced else "start"
        finding = f"a = {stretch * lattice_of(state.frame)[0]:.3f} Å, {stretch - 1:+.1%}"
        if self.by_density and not lattice:
            origin = f"start at {density_of(start):.3f}"
            finding = f"{density_of(start) / swelling:.3f} g/cm³, {1 / swelling - 1:+.1%}"
        finding += f" from the {origin}"
        loose = limits.max_expansion * (2 if self.estimated or ESTIMATED in start.info else 1)
        good = abs(stretch - 1) <= (limits.lattice_tolerance if lattice else loose)
        if state.settings.measured.density:  # which has a check of its own
            good = True
        if good and referenced and state.settings.weight:
            yield Check(MD, "not judged", f"{finding}, a fit target")
        elif not good and not referenced and abs(state.pressure) > self.high_pressure:
            yield Check(MD, "not judged", f"{finding}, which may be for another pressure")
        else:
            remedy = "Add frames with stresses, or give its `lattice` or its measured `density`."
            yield judged(MD, good, finding, remedy=remedy)
