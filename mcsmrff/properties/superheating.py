"""The temperature at which quick heating melts a crystal, and the melt that it gives.

A small perfect crystal superheats, so this lies above the melting point, by a fifth or more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcsmrff.dynamics.runner import Failure, Runner, Simulation
from mcsmrff.dynamics.specimen import Snapshot, Specimen
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import Session
from mcsmrff.errors import McsmrffError
from mcsmrff.properties.diffusion import mobility
from mcsmrff.properties.supercells import Supercells
from mcsmrff.settings.project import Settings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import LOST_ORDER, remaining_order


@dataclass(frozen=True)
class Superheated:
    """The K at which the crystal was lost, and those of the melt that it left."""

    crystal_lost: float
    liquid: float
    melt: Snapshot


@dataclass(frozen=True)
class Superheating(Simulation[Superheated]):
    """Heats a crystal in NPT. A force field that collapses counts as melted there.

    Attributes:
        time: The ps at each temperature of the slow heating.
        rise: The factor from one of those temperatures to the next.
        rough: The factor and the ps of a first, rough heating.
        fewest_steps: The slow heating begins again from lower down if it ends within so many.
        hottest: No heating goes beyond these K.
        stirring: The multiple of the temperature that then wipes out the lattice.
        liquid_shares: The melt gets the first of these shares of the temperature at which it flows
            freely. A network such as silica would boil at the last.
        free_flow: In cm²/s. Such a melt neither freezes nor remembers its start.
        liquid_time: The ps of each run of the melt.
    """

    time: float = 5.0
    rise: float = 1.05
    rough: tuple[float, float] = (1.25, 1.0)
    fewest_steps: int = 4
    hottest: float = 8000.0
    stirring: float = 1.4
    liquid_shares: tuple[float, ...] = (0.8, 0.9, 1.0)
    free_flow: float = 3e-5
    liquid_time: float = 6.0

    result_type = Superheated
    kept = True

    def advance(self, session: Session, so_far: Superheated | None) -> Superheated:
        """Heats it until it melts, and finds a temperature for the melt."""
        start = self.specimen.conditions
        rough = self._heated(session, self.specimen.frame, start, *self.rough)
        # From half as hot, and from lower still if it does not last there.
        for kelvin, frame in [*rough[-4:0:-2], rough[0]]:
            again = replace(start, temperature=kelvin)
            slow = self._heated(session, frame, again, self.rise, self.time)
            if len(slow) > self.fewest_steps:
                break
        lost, melt = slow[-1]
        liquid = replace(start, time=self.liquid_time, coupling="iso")
        stirring = replace(liquid, ensemble="NVT", temperature=self.stirring * lost)
        stirred = simulate(session, melt, stirring)
        melt, kelvin = melt if stirred.failure else stirred.frames[-1], self.liquid_shares[0] * lost
        for share in self.liquid_shares:
            run = simulate(session, melt, replace(liquid, temperature=share * lost))
            if run.failure:
                break
            melt, kelvin = run.frames[-1], share * lost
            if mobility(run) > self.free_flow:
                break
        return Superheated(lost, kelvin, Snapshot.of(melt))

    def status(self, so_far: Superheated) -> str:
        """Says where it melted."""
        return f"{self.specimen.name} superheats to {so_far.crystal_lost:.0f} K"

    def _heated(
        self, session: Session, frame: Frame, start: Conditions, factor: float, time: float
    ) -> list[tuple[float, Frame]]:
        """Gives each temperature until it melts, with the structure that went into it."""
        steps, crystal = [(start.temperature, frame)], self.specimen.frame
        while steps[-1][0] < self.hottest:
            kelvin, frame = steps[-1]
            conditions = replace(start, temperature=kelvin, time=time, seed=start.seed + len(steps))
            run = simulate(session, frame, conditions)
            half = run.frames[len(run.frames) // 2 :]
            if run.failure or remaining_order(crystal, half) < LOST_ORDER:
                break
            steps.append((factor * kelvin, run.frames[-1]))
        return steps


@dataclass(frozen=True)
class Molten:
    """A crystal's cell for MD, the same atoms as a melt, and what the heating found in K."""

    crystal: Frame
    melt: Frame
    crystal_lost: float
    liquid: float


def melted(crystals: Sequence[Specimen], settings: Settings, runner: Runner) -> dict[str, Molten]:
    """Heats each crystal until it melts, and returns the results by name."""
    cells, time = Supercells(settings.refine.max_atoms), settings.validation.heating_time
    runs = [Superheating(x.holding(cells.for_md(x)), time) for x in crystals]
    found = {}
    for run, result in zip(runs, runner.run("Heating until it melts", runs), strict=True):
        name, cell = run.specimen.name, run.specimen.frame
        if isinstance(result, Failure):
            raise McsmrffError(f"Heating {name}: {result.reason}. Try again.")
        found[name] = Molten(cell, result.melt.onto(cell), result.crystal_lost, result.liquid)
    return found
