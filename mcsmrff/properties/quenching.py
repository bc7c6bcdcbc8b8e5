"""A quick melt and quench of a crystal, which shows whether a force field has a false phase."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, Trajectory, simulate, usual_timestep
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, Session
from mcsmrff.forcefield.system import build_system
from mcsmrff.properties.diffusion import mobility
from mcsmrff.structures.crystals import with_cell
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import LOST_ORDER, remaining_order


@dataclass
class Quenching:
    """Melts a crystal at a fixed volume, cools it in NPT, and relaxes the glass.

    Attributes:
        crystal: The cell.
        floor: The eV/atom below which a run has fallen into a false phase.
        kelvin: The first temperature that it tries. It rises by the factor `rise` until it melts.
        swelling: The melt's volume over the crystal's.
        free_flow: In cm²/s. A false phase has lost its order too, but does not flow so.
        cooling: The shares of that temperature through which the melt is cooled.
        boiling: Above this share it is held at `squeeze` bar, as so quick a melting is far too hot.
        time: The ps at each temperature.
        stride: Its time step is this many usual ones, as no average has to be right.
        force_left: In eV/Å, where the relaxation ends.
    """

    crystal: Frame
    floor: float = -np.inf
    kelvin: float = 700.0
    rise: float = 1.4
    swelling: float = 1.15
    free_flow: float = 2e-5
    cooling: tuple[float, ...] = (0.6, 0.42, 0.3, 0.21, 0.14)
    boiling: float = 0.4
    squeeze: float = 5000.0
    time: float = 2.0
    stride: float = 2.0
    force_left: float = 0.03
    _melt: Frame | None = field(default=None, init=False)

    def frames(self, session: Session, seed: int) -> list[Frame]:
        """Returns a frame from each step, and last the glass.

        A run that fails or sinks ends it, with a frame from the beginning of that.
        """
        return self._cooled(session, self._molten(session, seed), seed)

    def parted_frames(
        self, session: Session, seed: int, swelling: float = 1.8, highest: float = 1.0
    ) -> list[Frame]:
        """Quenches the last melt again, with its elements in layers and with that `swelling`.

        A melt parts too slowly for a quench to show it. There are no frames if those layers lie
        over `highest` eV/atom above the melt, as charged ones do.
        """
        if (melt := self._melt) is None or len(set(melt.symbols)) == 1:
            return []
        depths = melt.positions @ np.linalg.inv(melt.cell)[:, 0] % 1
        positions = np.empty_like(melt.positions)
        positions[np.argsort(melt.symbols, kind="stable")] = melt.positions[np.argsort(depths)]
        layers = with_cell(replace(melt, positions=positions), np.cbrt(swelling) * melt.cell)
        parted, mixed = (x.energy or 0.0 for x in predict(session.model, [layers, melt]))
        if parted - mixed > highest * len(melt):
            return []
        return self._cooled(session, self.run(session, layers, self.kelvin, self.time, seed), seed)

    def _cooled(self, session: Session, run: Trajectory, seed: int) -> list[Frame]:
        found = list[Frame]()
        for share in (*self.cooling, None):
            if fallen := self.fall_in(run):
                return [*found, fallen]
            found.append(run.frames[-1])
            if share:
                bar = self.squeeze if share > self.boiling else 1.0
                run = self.run(session, found[-1], share * self.kelvin, self.time, seed, bar)
        with suppress(Collapse, LammpsError):
            found.append(relaxed(session, found[-1], force_left=self.force_left))
        return found

    def fall_in(self, run: Trajectory) -> Frame | None:
        """Returns any frame in which a run sinks below the `floor`, or begins to fail."""
        sunken = (x for x, y in zip(run.frames, run.potential, strict=True) if y < self.floor)
        return next(sunken, [run.system.frame, *run.frames[:-3]][-1] if run.failure else None)

    def run(
        self,
        session: Session,
        frame: Frame,
        kelvin: float,
        time: float,
        seed: int,
        bar: float | None = None,
    ) -> Trajectory:
        """Runs MD with its long steps, in NPT if a pressure is given."""
        step = self.stride * usual_timestep(session.model, build_system(session.model, frame))
        conditions = Conditions(
            "NPT" if bar else "NVT", kelvin, bar or 1.0, time, step, seed, "iso"
        )
        return simulate(session, frame, conditions)

    def _molten(self, session: Session, seed: int, hottest: float = 8000.0) -> Trajectory:
        """Goes on from the last melt, and heats it if it no longer flows."""
        frame = self._melt or with_cell(self.crystal, np.cbrt(self.swelling) * self.crystal.cell)
        while True:
            run = self.run(session, frame, self.kelvin, min(self.time, 1.5), seed)
            if self.fall_in(run):
                self._melt = None
                return run
            self._melt = frame = run.frames[-1]
            is_lost = remaining_order(self.crystal, run.frames[-10:]) < LOST_ORDER
            if (is_lost and mobility(run) > self.free_flow) or self.kelvin > hottest:
                return run
            self.kelvin *= self.rise
