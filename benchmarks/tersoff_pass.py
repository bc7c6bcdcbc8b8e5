"""Tersoff's energies, forces and Jacobian on the silicon set, against LAMMPS on the same frames."""

import numpy as np
from timing import best_of, report, silicon_frames, step_time

from mcsmrff import load_model
from mcsmrff.engines.fast.engine import Evaluator, in_batches, lay_out
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.tersoff import Tersoff

# Rounded from a default fit to this set: m = 1, and a wide cutoff that reaches second neighbours.
FITTED = [1, 0.002, 1.08, 640, 4.7, -0.333, 1.21, 1, 0.987, 15.5, 3.17, 0.91, 4.33, 9990]


def measure(name: str, model: ForceField) -> None:
    systems = [build_system(model, frame) for frame in silicon_frames()]
    with open_session(model) as session:
        lammps = 0.0
        for system in systems:
            session.load(system)
            lammps += step_time(session, 10)
    evaluators = [Evaluator(model, batch) for batch in in_batches(systems)]
    values, free = [model.terms[0].values], ~np.isin(Tersoff.fields, ("m", "beta"))
    layout = lay_out([np.where(free, np.cumsum(free) - 1, -1)[None]])
    plain, with_jacobian = best_of(
        20,
        lambda: [evaluator.evaluate(values)[0] for evaluator in evaluators],
        lambda: [evaluator.evaluate(values, layout)[0] for evaluator in evaluators],
    )
    report(
        f"Tersoff, {name}: {lammps / plain:.1f} times as fast as LAMMPS ({1000 * plain:.1f} "
        f"against {1000 * lammps:.0f} ms); with the Jacobian, {with_jacobian / plain:.1f} passes"
    )


if __name__ == "__main__":
    measure("T3", load_model("si-tersoff-t3"))
    measure("fitted", ForceField.of_term(Tersoff.of({("Si",) * 3: FITTED})))
