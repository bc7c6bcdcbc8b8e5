"""Takes a fit beyond its frames: its own MD melts, quenches and cuts a crystal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.plugin import can_have_plugin
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, Session, open_session
from mcsmrff.fitting.corrections.fallback import Fallback
from mcsmrff.fitting.targets import Target
from mcsmrff.forcefield.model import ForceField
from mcsmrff.progress import logger
from mcsmrff.properties.ensembles import cell_of
from mcsmrff.properties.quenching import Quenching
from mcsmrff.properties.random_cells import relaxed_cells
from mcsmrff.structures.crystals import conventional_cell, is_bulk, labelled_cell
from mcsmrff.structures.defects import lowest_cuts, plucked, slab
from mcsmrff.structures.formulas import composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline


@dataclass
class Trips:
    """Looks for what a fit puts too low beside one crystal, and makes targets of that.

    Attributes:
        fallback: Makes those targets.
        crystal: The lowest of its training frames.
        lacks_melt: Whether no frames show its melt. Any that do know it better than the plain fit,
            and a quench then only has to stay above the crystal, on `most_with_melt` quick trips.
        lacks_surface: Whether no frame shows a surface.
        seed: That of the last trip.
        width: In Å, of the cell that is melted, unless the crystal's own is large already.
        thorough_atoms: A thorough trip melts about so many, as a small cell hides open networks.
        times: The ps at each temperature of a quench, on a quick and on a thorough trip.
        cells: The random cells that are relaxed on those.
        cells_with_melt: The same where the frames show the melt.
        far_above: There, a low cell is false if the plain fit puts it so many eV/atom higher.
        slab_heat: The slab runs at this share of the temperature at which the crystal melted.
        slight_depth: A trip finds nothing if no frame lies more eV/atom below its least height.
    """

    fallback: Fallback
    crystal: Frame
    lacks_melt: bool
    lacks_surface: bool
    seed: int
    width: float = 10.0
    thorough_atoms: int = 130
    times: tuple[float, float] = (1.6, 8.0)
    cells: tuple[int, int] = (8, 40)
    most_with_melt: int = 8
    cells_with_melt: int = 24
    far_above: float = 0.3
    slab_heat: float = 0.4
    slight_depth: float = 0.02
    _quenching: Quenching | None = field(default=None, init=False)

    @classmethod
    def of(
        cls, plain: ForceField, frames: Sequence[Frame], seed: int, fewest_molten: int = 3
    ) -> "Trips | None":
        """Plans them for the commonest composition, if that has a crystal with no bonded terms.

        Without the plugin there are none, as the corrections cannot run.
        """
        families: dict[object, list[Frame]] = {}
        for frame in (x for x in frames if x.energy is not None and is_bulk(x)):
            families.setdefault(composition(frame), []).append(frame)
        family = max(families.values(), key=len, default=[])
        family.sort(key=_per_atom)
        if not (family and can_have_plugin() and is_crystalline(family[0])) or len(family[0].bonds):
            return None
        lacks_melt = sum(not is_crystalline(x) for x in family[-20:]) < fewest_molten
        lacks_surface = not any(x.periodic and not is_bulk(x) for x in frames)
        fallback = Fallback(plain) if lacks_melt else Fallback(plain, glass_height=0.0)
        return cls(fallback, family[0].unlabelled(), lacks_melt, lacks_surface, seed)

    def targets(self, model_now: Callable[[], ForceField], most: int) -> Iterator[list[Target]]:
        """Yields the targets of one trip after another, until one finds nothing.

        If the frames lack the melt, the last must be a thorough one.
        """
        is_thorough = False
        for _ in range(most if self.lacks_melt else min(most, self.most_with_melt)):
            self.seed, is_first = self.seed + 1, self._quenching is None
            targets, depth = self._trip(model_now(), is_thorough)
            finds = depth > self.slight_depth
            if finds:
                logger.info("Beyond its frames, the fit lies %.0f meV/atom too low.", 1000 * depth)
            if finds or (is_first and (self.lacks_melt or self.lacks_surface)):
                yield targets
            if not finds and (is_thorough or not self.lacks_melt):
                return
            is_thorough |= not finds

    def _trip(self, model: ForceField, is_thorough: bool) -> tuple[list[Target], float]:
        """Returns the targets for the structures of one trip, and the depth of the lowest."""
        found: list[tuple[list[Frame], bool, bool]] = []  # whether as the plain fit, and its forces
        targets, is_first, deepest = [], self._quenching is None, 0.0
        with open_session(model) as session, suppress(Collapse, LammpsError):
            quenching = self._prepared(session, is_thorough)
            found.append((quenching.frames(session, self.seed), self.lacks_melt, self.lacks_melt))
            if self.lacks_melt:
                found.append((quenching.parted_frames(session, self.seed), True, True))
                found.append((self._low_cells(session, self.cells[is_thorough]), False, False))
            else:
                found.append((self._false_cells(session), True, False))
            if self.lacks_surface and not is_thorough and (start := self._slab()):
                kelvin = self.slab_heat * quenching.kelvin
                run = quenching.run(session, start, kelvin, self.times[0], self.seed)
                found.append(([quenching.fall_in(run) or run.frames[-1]], True, True))
                targets += [self.fallback.bound([start, *plucked(start)])] if is_first else []
        for frames, as_plain, with_forces in (x for x in found if x[0]):
            depths = self.fallback.depths(model, [self.crystal, *frames])
            target = self.fallback.above_the_crystal([self.crystal, *frames], depths, as_plain)
            targets.append(self.fallback.with_forces(target) if with_forces else target)
            deepest = max(deepest, float(depths.max()))
        return targets, deepest

    def _prepared(self, session: Session, is_thorough: bool) -> Quenching:
        """Relaxes the crystal. A quench ends where it falls far below, so the way in is barred."""
        if self._quenching is None:
            self.crystal = conventional_cell(relaxed(session, self.crystal, force_left=0.01))
            cell = labelled_cell(self.crystal.unlabelled(), 3 * self.thorough_atoms, self.width)
            self._quenching = Quenching(cell, time=self.times[0])
        self.crystal = relaxed(session, self.crystal, with_cell=True, force_left=0.005)
        self._quenching.floor = _per_atom(self.crystal) - self.fallback.deep
        if not is_thorough:
            return self._quenching
        cell = cell_of(self._quenching.crystal, self.thorough_atoms)
        return replace(self._quenching, crystal=cell, time=self.times[1])

    def _low_cells(self, session: Session, count: int) -> list[Frame]:
        """Relaxes so many random cells, and returns those that lie below the crystal."""
        cells = relaxed_cells(session, self.crystal, self.seed, False, count)
        return [x for x in cells if _per_atom(x) < _per_atom(self.crystal)]

    def _false_cells(self, session: Session) -> list[Frame]:
        """Returns the low cells that the plain fit puts far higher. Others may be real phases."""
        cells = self._low_cells(session, self.cells_with_melt)
        crystal, *others = map(_per_atom, predict(self.fallback.plain, [self.crystal, *cells]))
        return [x for x, y in zip(cells, others, strict=True) if y > crystal + self.far_above]

    def _slab(self) -> Frame | None:
        charges = np.array([self.fallback.plain.charge(x) for x in self.crystal.symbols])
        cuts = lowest_cuts(self.crystal, charges, 1)
        return slab(self.crystal.unlabelled(), cuts[0], self.width / 2) if cuts else None


def _per_atom(frame: Frame) -> float:
    return (frame.energy or 0.0) / len(frame)
