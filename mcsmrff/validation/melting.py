"""The temperature at which quick heating melts a crystal, and the melt that it gives.

A small perfect crystal superheats, so this lies above the melting point, by a fifth or more.
"""

from dataclasses import dataclass, replace

from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import Session, open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import LOST_ORDER, remaining_order
from mcsmrff.validation.order_checks import diffusion_coefficient

# The factor between two temperatures, and the ps at each: first roughly, and then slowly.
ROUGH, SLOW = (1.25, 1.0), (1.05, 5.0)
FEWEST_STEPS = 4
HOTTEST = 8000.0  # K
STIRRING = 1.4  # times the temperature, which wipes out the lattice
# The melt gets the first of these shares of that temperature at which it flows so freely that it
# neither freezes nor remembers its start. A network such as silica would boil at the last.
LIQUID_SHARES, FREE_FLOW = (0.8, 0.9, 1.0), 3e-5  # cm²/s
LIQUID_TIME = 6.0  # ps


@dataclass(frozen=True)
class Melting:
    """In K. `liquid` is the temperature for the melt."""

    crystal_lost: float
    liquid: float
    melt: Frame


def find_melting(model: ForceField, crystal: Frame, start: Conditions) -> Melting:
    """Heats in NPT from those conditions. A force field that collapses counts as melted there."""
    with open_session(model) as session:
        rough = _heated(session, crystal, crystal, start, *ROUGH)
        # From half as hot, and from lower still if it does not last there.
        for kelvin, frame in [*rough[-4:0:-2], rough[0]]:
            slow = _heated(session, crystal, frame, replace(start, temperature=kelvin), *SLOW)
            if len(slow) > FEWEST_STEPS:
                break
        lost, frame = slow[-1]
        stirring = replace(start, ensemble="NVT", temperature=STIRRING * lost, time=LIQUID_TIME)
        stirred = simulate(session, frame, stirring)
        frame = frame if stirred.failure else stirred.frames[-1]
        found = Melting(lost, LIQUID_SHARES[0] * lost, frame)
        for kelvin in (share * lost for share in LIQUID_SHARES):
            liquid = replace(start, temperature=kelvin, time=LIQUID_TIME, coupling="iso")
            run = simulate(session, found.melt, liquid)
            if run.failure:
                break
            found = Melting(lost, kelvin, run.frames[-1])
            if diffusion_coefficient(run) > FREE_FLOW:
                break
    return found


def _heated(
    session: Session, crystal: Frame, frame: Frame, start: Conditions, factor: float, time: float
) -> list[tuple[float, Frame]]:
    """Heats a crystal until it melts.

    Gives each temperature, with the structure that went into it.
    """
    steps = [(start.temperature, frame)]
    while steps[-1][0] < HOTTEST:
        kelvin, frame = steps[-1]
        conditions = replace(start, temperature=kelvin, time=time, seed=start.seed + len(steps))
        run = simulate(session, frame, conditions)
        if run.failure or remaining_order(crystal, run.frames[len(run.frames) // 2 :]) < LOST_ORDER:
            break
        steps.append((factor * kelvin, run.frames[-1]))
    return steps
