"""MCSMRFF+ beside the plain fit and NEP: errors, time to fit, cost in MD, and hot MD.

Name sets, as in `corrections:ga2o3_dft`, to run only those. NEP needs `pip install nep-adapters`.
"""

import logging
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
from md_cost import SECONDS, timed_frame
from projects import project_in
from timing import best_of, data_folder, report

from mcsmrff import fit
from mcsmrff.engines import predict
from mcsmrff.engines.lammps import speed
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import LammpsError, open_session
from mcsmrff.fitting.workflow import FitResult
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.frames import as_frames
from mcsmrff.parallel import open_workers
from mcsmrff.settings.parallel import ParallelSettings
from mcsmrff.structures.crystals import at_least
from mcsmrff.structures.frame import Frame
from mcsmrff.units import BOLTZMANN

SETS = ("ga2o3_dft", "cspbi3_dft", "nacl_dft", "kcl_thcl4_dft", "nacl_water_dft")
SETS += ("pbte_dft", "water_dft", "mos2_dft", "si_dft", "inp_dft")
CASES = [(name, "train", "balanced") for name in SETS] + [("cspbi3_dft", "ten", "balanced")]
CASES += [("ga2o3_dft", "train", x) for x in ("speed", "accuracy")]
UNGUESSED = {"inp_dft": {"charges": {"In": 0, "P": 0}}}  # its defects have no oxidation states
HEATING, HOT_TIME, NVE_TIME = 1.5, 100.0, 10.0  # the times are in ps
SMALLEST_BOX = 12.0  # Å


def timed_fit(form: str, name: str, train: str, tradeoff: str) -> tuple[FitResult, float]:
    data = {"train": train, "test": "test"}
    data = {part: [str(data_folder(name) / f"{x}.extxyz")] for part, x in data.items()}
    with tempfile.TemporaryDirectory() as scratch:
        model = {"form": form, "tradeoff": tradeoff, **UNGUESSED.get(name, {})}
        project_in(Path(scratch), data=data, model=model)
        began = time.perf_counter()
        return fit(scratch), time.perf_counter() - began


def costs(model: ForceField, name: str) -> str:
    """All take turns in one run: each width of vector, the plain fit, silicon and NEP."""
    frame = timed_frame(name)
    large, timestep = speed.enlarged(frame), speed.measure_speed(model, frame).timestep or 0.25
    variants = {"widest": model, "avx2": model, "portable": model, "plain": model.plain}
    with ExitStack() as stack:
        sessions = []
        for simd, each in variants.items():
            os.environ["MCSMRFF_SIMD"] = simd
            sessions.append(stack.enter_context(open_session(each)))
            speed.start_nve(sessions[-1], large, timestep)
        del os.environ["MCSMRFF_SIMD"]
        silicon = stack.enter_context(open_session(speed.YARDSTICK))
        speed.start_yardstick(silicon)
        try:
            *times, yardstick = speed.atom_step_times([*sessions, silicon], SECONDS)
        except LammpsError as error:
            return f"not timed, as one of the two fits blows up: {error.reason}"
    found = ", ".join(f"{x} {y / yardstick:.2f}" for x, y in zip(variants, times, strict=True))
    if network := nep_time(name, large):
        found += f", NEP {network / yardstick:.1f}, or {network / times[0]:.1f} times ours"
    return found


def nep_time(name: str, frame: Frame) -> float | None:
    """For one atom and force call, with no integration."""
    if not (path := data_folder(name) / "nep.txt").exists():
        return None
    try:
        from nep_adapters import NEPCalculator
    except ImportError:
        return None
    network = NEPCalculator(str(path), backend="cpu")
    steps = (replace(frame, positions=frame.positions + 0.01 * n).to_atoms() for n in count())
    return best_of(10, lambda: network.predict_structures([next(steps)]))[0] / len(frame)


def temperature_of(model: ForceField, frame: Frame) -> float:
    """The configurational one, ⟨F²⟩/k⟨∇²E⟩, from the labels' forces and the model's curvature."""
    shift = np.random.default_rng(0).choice([-1e-3, 1e-3], frame.positions.shape)
    moved = [replace(frame, positions=frame.positions + sign * shift) for sign in (-1, 1)]
    behind, ahead = predict(model, moved)
    laplacian = np.sum((behind.forces - ahead.forces) * shift) / 2e-6
    return float(np.sum(frame.forces**2) / laplacian / BOLTZMANN)


def hot_md(shared: None, task: tuple[ForceField, tuple[str, str, str]]) -> str:
    """From the hottest training frame, at 1.5 times the mean of the hottest tenth."""
    model, (name, train, _) = task
    frames = as_frames(data_folder(name) / f"{train}.extxyz")
    temperatures = np.array([temperature_of(model, frame) for frame in frames])
    heat = HEATING * np.sort(temperatures)[-max(len(frames) // 10, 1) :].mean()
    start = at_least(frames[temperatures.argmax()], SMALLEST_BOX)
    with open_session(model) as session:
        hot = simulate(session, start, Conditions("NVT", heat, 1.0, HOT_TIME, None, 0))
        if hot.failure:
            return f"at {heat:.0f} K, {hot.failure}"
        nve = simulate(session, hot.frames[-1], Conditions("NVE", heat, 1.0, NVE_TIME, None, 0))
    shortest, closest = model.notes["shortest_trained"], np.min(hot.closest, axis=0)
    share, pair = min(
        (closest[tuple(map(model.type_names.index, pair.split("-")))] / r, pair)
        for pair, r in shortest.items()
    )
    drift = nve.failure or f"{1000 * np.polyfit(nve.times, nve.total, 1)[0]:.4f} meV/atom/ps"
    return (
        f"{len(start)} atoms hold for {HOT_TIME:g} ps at {heat:.0f} K, where {pair} comes to "
        f"{share:.0%} of its shortest trained distance; NVE then drifts by {drift}"
    )


def errors_of(metrics: dict) -> str:
    test = metrics["test"]
    return f"{1000 * test['energy_per_atom_rmse']:.2f} meV/atom and {test['force_rmse']:.4f} eV/Å"


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    timed_fit("mcsmrff+", "pbte_dft", "train", "speed")  # compiles and loads the kernels
    fitted = []
    for case in (x for x in CASES if x[0] in (sys.argv[1:] or SETS)):
        (_, plain_time), (result, own_time) = (timed_fit(x, *case) for x in ("mcsmrff", "mcsmrff+"))
        model = result.model
        report(
            f"{', '.join(case)}: {errors_of(result.metrics)} in {own_time:.1f} s; plain "
            f"{errors_of(result.metrics['plain'])} in {plain_time:.1f} s\n  "
            f"{' '.join(filter(None, (term.summary(model.nonbonded) for term in model.terms)))}\n  "
            f"Cost: {costs(model, case[0])}"
        )
        fitted.append((model, case))
    with open_workers(ParallelSettings(), None) as workers:
        for (_, case), outcome in workers.run(hot_md, fitted):
            report(f"{', '.join(case)}: {outcome}")
