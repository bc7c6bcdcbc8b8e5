"""Searches for phases below a crystal, where no labels can say whether they are true."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.dynamics.runner import Failure, Runner, Simulation
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.extrapolation import extrapolation_grade
from mcsmrff.forcefield.system import build_system
from mcsmrff.judging import Check, CheckKind, Status
from mcsmrff.properties.quenching import Quenching
from mcsmrff.properties.random_cells import relaxed_cells
from mcsmrff.settings.project import Settings
from mcsmrff.states.explorations import energy_at_rest
from mcsmrff.states.state import State
from mcsmrff.structures.crystals import at_least

REMEDY = (
    "A long, hot run may turn into it. `mcsmrff refine` labels such phases, and mends the false "
    "ones. If the crystal is known to be metastable, add frames of the stable phase."
)


@dataclass(frozen=True)
class Phase:
    """Its eV/atom above the crystal, and its grade of extrapolation if the model has one."""

    name: str
    height: float
    grade: float | None


@dataclass(frozen=True)
class PhaseSearch(Simulation[list[Phase]]):
    """Relaxes random cells, and quenches a melt of `width` Å in steps of `time` ps.

    The crystal relaxes from a `rattle` in Å, so that a perovskite's own tilts are no other phase.
    """

    time: float
    width: float = 10.0
    rattle: float = 0.05

    result_type = list[Phase]

    def advance(self, session: Session, so_far: list[Phase] | None) -> list[Phase]:
        """Returns all that it finds."""
        model, crystal, seed = session.model, self.specimen.frame, self.specimen.conditions.seed
        cell = at_least(crystal, self.width)
        moves = np.random.default_rng(seed).normal(0, self.rattle, cell.positions.shape)
        rest = energy_at_rest(session, replace(cell, positions=cell.positions + moves))
        glass = Quenching(cell, time=self.time).frames(session, seed)[-1]
        found = [replace(glass, source="a quenched melt")] * (glass.energy is not None)
        return [
            Phase(
                x.source,
                (x.energy or 0.0) / len(x) - rest,
                extrapolation_grade(model, build_system(model, x)) if model.trained_on else None,
            )
            for x in (*found, *relaxed_cells(session, crystal, seed, with_lattices=True))
        ]


def phase_checks(
    crystals: Sequence[State], settings: Settings, runner: Runner, highest_pressure: float = 1000.0
) -> list[Check]:
    """Searches below each crystal that runs in NPT and has no bonded terms.

    The search relaxes with no pressure, so it says nothing beyond `highest_pressure` bar.
    """
    asked = settings.validation
    crystals = [x for x in crystals if "NPT" in x.ensembles(asked) and not x.has_typed_molecules]
    crystals = [x for x in crystals if abs(x.pressure) <= highest_pressure]
    searches = [PhaseSearch(x.specimen(settings), min(asked.npt_time, 2.0)) for x in crystals]
    found = runner.run("Searching for other phases", searches)
    return [
        replace(_judged(phases), state=state.name)
        for state, phases in zip(crystals, found, strict=True)
        if phases and not isinstance(phases, Failure)  # its other checks then say what is wrong
    ]


def _judged(phases: Sequence[Phase], doubtful: float = 0.005, false: float = 0.04) -> Check:
    """A phase that the training frames cover may well lie lower.

    Any other is `doubtful` so many eV/atom below the crystal. It counts as `false` beyond what
    separates most known polymorphs, if the model says what it was trained on.
    """
    guessed = [x for x in phases if x.height < -doubtful and (x.grade is None or x.grade > 1)]
    lowest = min(guessed or phases, key=lambda phase: phase.height)
    finding = f"of {len(phases)} found with no labels, {lowest.name} lies at "
    finding += f"{1000 * lowest.height:+.0f} meV/atom"
    if not guessed:
        return Check(CheckKind.OTHER_PHASES, "pass", f"{finding}, and is the lowest")
    status: Status = "fail" if lowest.grade and lowest.height < -false else "warn"
    finding += f", outside the training frames (grade {lowest.grade:.1f})" if lowest.grade else ""
    return Check(CheckKind.OTHER_PHASES, status, finding, REMEDY)
