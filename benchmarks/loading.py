"""How long a large extended XYZ file takes to load, beside ASE, and how much memory it needs."""

import resource
import time
from collections.abc import Callable, Sized
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import ase.io
import numpy as np
from ase.build import bulk

from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import read_frames
from mcsmrff.structures.frame import Frame


def write_frames(path: Path, count: int) -> None:
    """Rattled silicon cells of 64 atoms, with random labels written in full precision."""
    crystal = bulk("Si", cubic=True).repeat(2)
    rng = np.random.default_rng(0)
    with path.open("w") as stream:
        for _ in range(count):
            frame = Frame(
                symbols=tuple(crystal.symbols),
                positions=crystal.positions + rng.normal(0, 0.1, (64, 3)),
                cell=crystal.cell.array,
                pbc=(True, True, True),
                energy=rng.normal(-340),
                forces=rng.normal(size=(64, 3)),
                stress=rng.normal(0, 0.01, 6),
                info={"config_type": "rattled"},
            )
            stream.write(extxyz_text([frame]))


def _by_ase(path: Path) -> Sized:
    return ase.io.read(path, ":")


def _measured(read: Callable[[Path], Sized], path: Path) -> tuple[int, float, float]:
    start = time.perf_counter()
    count = len(read(path))
    seconds = time.perf_counter() - start
    return count, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure_loading(count: int = 10_000) -> dict[str, float]:
    """Each reader gets a fresh process, so that the peak memory is its own."""
    figures = {}
    with TemporaryDirectory() as folder:
        path = Path(folder, "frames.extxyz")
        write_frames(path, count)
        for prefix, read in (("", read_frames), ("ase_", _by_ase)):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                loaded, seconds, peak = process.submit(_measured, read, path).result()
            if loaded != count:
                raise RuntimeError(f"{loaded} of {count} frames were read")
            figures |= {f"{prefix}seconds": seconds, f"{prefix}peak_mib": peak}
    return {"frames": count, **figures, "ratio": figures["seconds"] / figures["ase_seconds"]}


if __name__ == "__main__":
    print(
        "{frames} frames of 64 atoms: {seconds:.1f} s, {ratio:.2f} times the {ase_seconds:.1f} s "
        "of ase.io.read; peak memory {peak_mib:.0f} MiB, ASE {ase_peak_mib:.0f} MiB".format(
            **measure_loading()
        )
    )
