"""Error against cost in MD: default fits to DFT data, beside the other ways to get such forces.

Cost is the time for one atom and step of NVE on one core, over that of stock `tersoff` on silicon.
"""

import logging
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from projects import crystal_project, project_in
from timing import best_of, data_folder, report

from mcsmrff import fit
from mcsmrff.engines.lammps import speed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.frame import Frame

SECONDS = 1.0
FITS = [
    ("cspbi3_dft", "ten", "balanced"),
    *(
        (name, "train", tradeoff)
        for name in ("cspbi3_dft", "pbte_dft", "water_dft", "mos2_dft", "inp_dft")
        for tradeoff in ("speed", "balanced", "accuracy")
    ),
]
FORMATS = ("lammps", "lammps-stock", "lammps-literal")


def timed_frame(name: str) -> Frame:
    return speed.typical_structure([], as_frames(data_folder(name) / "test.extxyz"))


def fitted(folder: Path, name: str, train: str, tradeoff: str) -> ForceField:
    project_in(folder, **crystal_project(name, train, tradeoff=tradeoff))
    result = fit(folder, force=True)
    errors, frame = result.metrics["test"], timed_frame(name)
    formats = FORMATS if result.model.molecular and tradeoff == "balanced" else FORMATS[:1]
    speeds = {x: speed.measure_speed(result.model, frame, x, SECONDS) for x in formats}
    costs = ", ".join(f"{x} {y.cost:.3g}" if y else f"{x} unstable" for x, y in speeds.items())
    report(
        f"{name}/{train}, {tradeoff}: {1000 * errors['energy_per_atom_rmse']:.2f} meV/atom and "
        f"{errors['force_rmse']:.4f} eV/Å; cost with {costs}"
    )
    return result.model


def others(model: ForceField) -> None:
    """Buckingham's constants are arbitrary, as only its cost counts."""
    crystal = speed.enlarged(timed_frame("cspbi3_dft"))
    with ExitStack() as stack:
        ionic, silicon = (stack.enter_context(open_session(x)) for x in (model, speed.YARDSTICK))
        speed.start_nve(ionic, crystal, 0.01)
        ionic.run("pair_style buck/coul/long 12", "pair_coeff * * 100000 0.33 1000")
        ionic.run("kspace_style pppm 1e-4", "run 0 post no")
        speed.start_yardstick(silicon)
        seconds, yardstick = speed.atom_step_times([ionic, silicon], SECONDS)
    report(f"buck/coul/long at 12 Å with PPPM: cost {seconds / yardstick:.2g}")
    report(f"Stock tersoff on silicon: cost 1, or {1e6 * yardstick:.2f} µs")
    try:
        from nep_adapters import NEPCalculator
    except ImportError:
        print("Skipped the neural potential: pip install nep-adapters")
        return
    network = NEPCalculator(str(data_folder("cspbi3_dft") / "nep.txt"), backend="cpu")
    atoms = crystal.to_atoms()
    (seconds,) = best_of(10, lambda: network.predict_structures([atoms]))
    report(f"NEP, one force call: cost {seconds / len(atoms) / yardstick:.2g}")


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        first, *_ = [fitted(Path(scratch), *case) for case in FITS]
    others(first)
