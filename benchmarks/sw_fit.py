"""A five-parameter Stillinger-Weber fit, against the usual method under the same optimiser.

It frees A, B, σ, γ and λ from the 1985 values and lowers Σ ΔF² + 1000 Σ (ΔE/N)², with the energy
offset fixed at the starting model's mean residual. The usual method takes each Jacobian column
from a further pass of LAMMPS over all frames.
"""

import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits
from timing import best_of, crystal_step, report, silicon_frames

from mcsmrff import load_model
from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.workers import search_alone
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.lammps_potential import potential_text
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame

PROJECT = """
model:
  form: sw
  start: si-sw-1985
  parameters: {sw.Si-Si.cutoff: fixed, sw.Si-Si.p: fixed, sw.costheta0: fixed}
fit: {offsets: none, prior: 0, guard: 0, weights: {stress: 0}}
"""


def without_offset(frames: list[Frame]) -> list[Frame]:
    predicted = predict(load_model("si-sw-1985"), frames)
    offset = np.mean(
        [(x.energy - y.energy) / len(x) for x, y in zip(frames, predicted, strict=True)]
    )
    return [replace(frame, energy=frame.energy - offset * len(frame)) for frame in frames]


def usual_method(problem: Problem, frames: list[Frame], folder: Path) -> tuple[float, float]:
    """Each frame stays loaded in a LAMMPS of its own, so a pass only reads the potential anew."""
    space, path = problem.space, folder / "trial.sw"
    start = space.model(space.centre)
    with ExitStack() as stack:
        sessions = [stack.enter_context(open_session(start)) for _ in frames]
        for session, frame in zip(sessions, frames, strict=True):
            session.load(build_system(start, frame))

        def residuals(x: Floats) -> Floats:
            path.write_text(potential_text(space.model(x).terms[0], sessions[0].units))
            parts = []
            for session, frame in zip(sessions, frames, strict=True):
                session.run(f"pair_coeff * * {path} Si", "run 0 post no")
                parts.append([1000**0.5 * (session.energy() - frame.energy) / len(frame)])
                parts.append((session.forces() - frame.forces).ravel())
            return np.concatenate(parts)

        began = time.perf_counter()
        result = least_squares(
            residuals,
            space.centre,
            bounds=(space.lower, space.upper),
            x_scale=space.spread,
            ftol=1e-6,
        )
        return time.perf_counter() - began, 2 * result.cost


if __name__ == "__main__":
    frames, step = without_offset(list(silicon_frames())), crystal_step()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        (Path(folder) / "project.yaml").write_text(PROJECT)
        project, losses = load_project(folder), []
        (ours,) = best_of(
            5, lambda: losses.append(search_alone(build_problem(project, frames)).cost)
        )
        report(
            f"Stillinger-Weber fit, one core, with neighbour lists: a loss of {losses[0]:.1f} "
            f"in {ours / step:.1f} crystal steps ({ours:.2f} s, at {1000 * step:.0f} ms a step)"
        )
        usual, loss = usual_method(build_problem(project, frames), frames, Path(folder))
    report(f"  the usual method: {loss:.1f} in {usual:.1f} s, {usual / ours:.0f} times as long")
