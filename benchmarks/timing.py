"""What the benchmarks share: clocks, the real data, and LAMMPS as the yardstick."""

import os
import resource
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from ase.build import bulk

from mcsmrff import load_model
from mcsmrff.engines.lammps.session import Session, open_session
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.frame import Frame


def best_of(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The shortest time of each. They take turns, so that a busy moment hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, record in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            record.append(time.perf_counter() - start)
    return list(map(min, times))


def peak_memory() -> str:
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(who).ru_maxrss for who in whose)
    return f"peak {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MiB"


def report(line: str) -> None:
    print(f"{line}; {peak_memory()}", flush=True)


def data_folder(name: str) -> Path:
    if not os.environ.get("MCSMRFF_DATA"):
        sys.exit(f"Skipped: set MCSMRFF_DATA to the folder that holds {name}.")
    return Path(os.environ["MCSMRFF_DATA"]).absolute() / name


@cache
def silicon_frames() -> Sequence[Frame]:
    return as_frames(data_folder("si_dft") / "train.extxyz")


def step_time(session: Session, steps: int) -> float:
    """Of the loaded system. No atom moves, so a step is the pair computation and little else."""
    session.run("thermo_style custom step", "neigh_modify once yes", "run 0 post no")
    return best_of(3, lambda: session.run(f"run {steps} pre no post no"))[0] / steps


@cache
def crystal_step() -> float:
    """One step of LAMMPS's `tersoff` on 13,824 atoms of silicon."""
    atoms = bulk("Si", cubic=True).repeat(12)
    atoms.rattle(0.05, seed=0)
    model = load_model("si-tersoff-t3")
    with open_session(model) as session:
        session.load(build_system(model, Frame.from_atoms(atoms)))
        session.run("neighbor 2.0 bin")  # LAMMPS's default
        return step_time(session, 10)
