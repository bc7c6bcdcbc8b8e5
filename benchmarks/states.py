"""`init --from` and `refine`, uncalibrated, and then each state in longer runs of its own.

Arguments choose among the crystals. `TiO2:mcsmrff` also names a form.
"""

import json
import logging
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase.optimize import BFGS
from crystals import CRYSTALS
from projects import uncalibrated
from timing import report

from mcsmrff import init_project, refine
from mcsmrff.dynamics.runner import Runner
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.metrics import Comparison, compare, summarise
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.generation import ab_initio_md
from mcsmrff.generation.codes import sevennet
from mcsmrff.parallel import open_workers
from mcsmrff.properties.elastic import voigt_moduli
from mcsmrff.settings.parallel import ParallelSettings
from mcsmrff.states.given import derived_states, given_states
from mcsmrff.states.state import State
from mcsmrff.structures.crystals import density_of, labelled_cell, strained
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import remaining_order
from mcsmrff.structures.topology import supercell
from mcsmrff.units import GPA_PER_EV_A3

CHOSEN = ("NaCl", "CsPbBr3", "TiO2", "SiO2", "MgO", "CaF2", "ZnS")
MELTS = {"NaCl": 1250, "CsPbBr3": 1000, "TiO2": 2500, "SiO2": 4000}  # K; otherwise the verdict's
LONG_RUN, FRAMES = 60.0, 16  # ps, beside the loop's 24
LARGE_RUN, LARGE_FRAMES = 20.0, 8  # in twice the loop's cell
LEVEL, SEED = "7net-l3i5", 987_654


def labelled_md(shared: None, task: tuple[State, float, int]) -> tuple[list[Comparison], str]:
    state, duration, count = task
    coupling, frame = state.kind.coupling, state.frame
    conditions = Conditions("NPT", state.temperature, 1.0, duration, None, SEED, coupling)
    with open_session(state.model) as session:
        run = simulate(session, frame, conditions)
    if run.failure:
        return [], run.failure
    late = run.frames[len(run.frames) // 3 :]
    network = sevennet.SevenNet(LEVEL)
    frames = [network.label(late[round(n)]) for n in np.linspace(0, len(late) - 1, count)]
    density, order = np.mean([density_of(x) for x in late]), remaining_order(frame, late)
    return compare(state.model, frames), f"{density:.2f} g/cm³, order {order:.2f}"


def own_moduli(shared: None, crystal: Frame) -> tuple[float, float]:
    """SevenNet's, with a full relaxation at each strain."""
    network = sevennet.SevenNet(LEVEL)
    job = ab_initio_md.relaxation_job(network, crystal)
    rest = ab_initio_md.moved(crystal, job.function(network, *job.arguments))

    def stress(strain: np.ndarray) -> np.ndarray:
        atoms = strained(rest, strain).to_atoms()
        atoms.calc = network.calculator()
        BFGS(atoms, logfile=None).run(fmax=1e-3, steps=60)
        return atoms.get_stress()

    rows = np.array([stress(x) - stress(-x) for x in 0.005 * np.eye(6)]) / 0.01
    return voigt_moduli(GPA_PER_EV_A3 * (rows + rows.T) / 2)


def mean_energies(items: list[Comparison]) -> np.ndarray:
    """In meV/atom, by the force field and by the labels."""
    errors = np.array([x.error("energy_per_atom")[0] for x in items])
    labels = np.array([x.reference.energy / len(x.reference) for x in items])
    return 1000 * np.array([np.mean(labels + errors), np.mean(labels)])


def measure(name: str, folder: Path) -> None:
    run = open_run(folder)
    verdict = json.loads((folder / "validation.json").read_text())
    (crystal,) = given_states(run)
    small = replace(crystal, frame=labelled_cell(crystal.frame, 100))
    states = [small, *derived_states(run.project, [crystal], Runner(ParallelSettings(), folder))]
    melt = states[-1]
    kelvin = MELTS.get(name, melt.temperature)
    large = [
        replace(x, frame=supercell(x.frame, (2, 1, 1)), temperature=share * kelvin)
        for x, share in ((melt, 1.0), (small, 0.6))
    ]
    tasks = [(x, LARGE_RUN, LARGE_FRAMES) for x in large] + [(x, LONG_RUN, FRAMES) for x in states]
    with open_workers(ParallelSettings(), None) as workers:
        done = {id(task): result for task, result in workers.run(labelled_md, tasks)}
        ((_, moduli),) = workers.run(own_moduli, [crystal.frame])
    (molten, of_melt), (hot, of_hot), *results = (done[id(task)] for task in tasks)
    if molten and hot:
        own, labelled = mean_energies(molten) - mean_energies(hot)
        report(
            f"{name}: the melt at {kelvin:.0f} K lies {own:.1f} meV/atom above the hot crystal "
            f"({labelled:.1f}, {own / labelled - 1:+.1%}); melt {of_melt}; crystal {of_hot}"
        )
    else:
        report(f"{name}: melt {of_melt}; crystal {of_hot}")
    for row, (items, remark) in zip(verdict["states"], results, strict=True):
        line = f"  {row['state']}, {row['temperature']:.0f} K, {row['verdict']}: "
        if not (items and "frames" in row):
            report(line + remark)
            continue
        force = summarise(items)["force_rmse"]
        line += f"{row['force_rmse']:.3f} eV/Å ({force:.3f}, {row['force_rmse'] / force - 1:+.0%})"
        if row["energy_error"] is not None:
            own, labelled = mean_energies(items) - mean_energies(results[0][0])
            said = 1000 * np.array([row["energy_error"], row["energy_error_bar"]])
            line += f", {said[0]:+.1f} ± {said[1]:.1f} meV/atom ({own - labelled:+.1f})"
        report(line)
    (check,) = (x for x in verdict["checks"] if x["name"].startswith("Moduli"))
    report(
        f"  {check['status']}: {check['finding']}. SevenNet has {moduli[0]:.1f}, {moduli[1]:.1f}"
    )


def try_crystal(folder: Path, name: str, form: str = "mcsmrff+") -> None:
    CRYSTALS[name].write(folder / f"{name}.cif")
    start = time.perf_counter()
    project = init_project(folder / f"{name}-{form}", structures=folder / f"{name}.cif")
    uncalibrated(project)
    project.write_text(project.read_text().replace("form: mcsmrff+", f"form: {form}"))
    result = refine(project)
    seconds = time.perf_counter() - start
    report(f"{name}, {seconds:.0f} s, {result.rounds} fits: {result.verdict.headline}")
    measure(name, result.folder)


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or CHOSEN:
            try_crystal(Path(scratch), *chosen.split(":"))
