"""One step of a Tersoff fit, a cost and a Jacobian, as frames grow in number and in size."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase.build import bulk
from threadpoolctl import threadpool_limits
from timing import best_of, report

from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.settings.project import Project, load_project
from mcsmrff.structures.frame import Frame


def one_step(project: Project, count: int, repeats: tuple[int, ...]) -> Callable[[], object]:
    """The labels are noise, which costs the same as physics."""
    rng, crystal = (
        np.random.default_rng(0),
        Frame.from_atoms(bulk("Si", cubic=True).repeat(repeats)),
    )
    frames = [
        replace(
            crystal,
            positions=crystal.positions + rng.normal(0, 0.1, crystal.positions.shape),
            energy=rng.normal(),
            forces=rng.normal(0, 1, crystal.positions.shape),
        )
        for _ in range(count)
    ]
    problem = build_problem(project, frames)
    objective, x = problem.objective(), problem.space.centre
    return lambda: (objective.cost(x), objective.gram(x))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        (Path(folder) / "project.yaml").write_text("model: {form: tersoff}")
        project = load_project(folder)
        for name, *sizes in (
            ("frames", (150, (2, 2, 2)), (1500, (2, 2, 2))),
            ("atoms in a frame", (10, (5, 5, 5)), (10, (10, 25, 5))),
        ):
            small, large = best_of(5, *(one_step(project, *size) for size in sizes))
            report(
                f"Ten times the {name}: {large / small:.1f} times the time ({large:.2f} s a step)"
            )
        for size in ((15_625, (2, 2, 2)), (1, (50, 50, 50))):
            (seconds,) = best_of(1, one_step(project, *size))
            report(f"One million atoms in {size[0]} frames: {seconds:.1f} s a step")
