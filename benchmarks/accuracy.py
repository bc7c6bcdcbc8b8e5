"""Errors of default fits to other people's DFT data, on frames that the fit never saw."""

import logging
import tempfile
import time
from pathlib import Path

from projects import CLUSTERS, cluster_project, project_in, silicon_project
from timing import report

from mcsmrff import fit
from mcsmrff.data.dataset import load_dataset
from mcsmrff.fitting.cross_validation import cross_validate
from mcsmrff.fitting.metrics import summarise
from mcsmrff.structures.frame import Frame
from mcsmrff.units import KCAL_PER_EV

SEEDS = {"cspbcl3_orca": range(301, 306), "mapbcl3_orca": [301]}
LEAD_FOUR = "C2Cl6H12N2Pb"  # when neutral; all other frames hold Pb(II)
WINDOW = 100 / KCAL_PER_EV


def is_scored(frame: Frame, frames: list[Frame], name: str) -> bool:
    if name == "cspbcl3_orca":
        return len(frame) > 1
    lowest = min(other.energy for other in frames if other.species == frame.species)
    return frame.species != LEAD_FOUR and frame.energy - lowest < WINDOW


def clusters(folder: Path, name: str, seed: int) -> None:
    project = project_in(folder, **cluster_project(name), seed=seed)
    dataset = load_dataset(project)
    frames = dataset.train + dataset.test
    compared = cross_validate(project, frames, 5)
    errors = summarise([x for x in compared if is_scored(x.reference, frames, name)])
    start = time.perf_counter()
    reactions = fit(folder, force=True).metrics["reactions"]
    lines = [
        f"{KCAL_PER_EV * x['energy_rmse']:.2f} kcal/mol and "
        f"{KCAL_PER_EV * x['force_rmse']:.2f} kcal/mol/Å on {x['frames']} frames"
        for x in (errors, summarise(compared))
    ]
    lines += [
        f"{x['equation']}: {KCAL_PER_EV * x['fit']:.1f} against {KCAL_PER_EV * x['reference']:.1f}"
        for x in reactions
    ]
    seconds = time.perf_counter() - start
    report(f"{name}, seed {seed}: {'; '.join(lines)}; one fit takes {seconds:.1f} s")


def silicon(folder: Path, form: str, **sections: object) -> None:
    project_in(folder, **silicon_project(form), **sections)
    start = time.perf_counter()
    errors = fit(folder, force=True).metrics["test"]
    report(
        f"si_dft, {form}{' with a lattice target' if sections else ''}: "
        f"{1000 * errors['energy_per_atom_rmse']:.1f} meV/atom and {errors['force_rmse']:.3f} "
        f"eV/Å in {time.perf_counter() - start:.1f} s"
    )


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for form in ("tersoff", "sw", "mff"):
            silicon(Path(scratch), form)
        diamond = {"crystal": "diamond", "formula": "Si", "lattice": 5.47}
        silicon(Path(scratch), "tersoff", states={"diamond": diamond})
        for name in CLUSTERS:
            for seed in SEEDS[name]:
                clusters(Path(scratch), name, seed)
