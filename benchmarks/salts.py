"""Salt solutions from SMILES, unedited, beside DFT's forces and measured shells.

Arguments choose among the parts in PARTS.
"""

import logging
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from crystals import CRYSTALS
from timing import data_folder, report

from mcsmrff import build, evaluate, init_project, load_model, read_frames, refine
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.formats.frames import as_frames
from mcsmrff.parallel import open_workers
from mcsmrff.properties.speciation import Speciation, speciation, summary
from mcsmrff.settings.parallel import ParallelSettings
from mcsmrff.states.solution_checks import SolidHolds
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline

SALTS = {
    "NaCl": ["150:O", "3:[Na+]", "3:[Cl-]"],
    "KCl": ["150:O", "3:[K+]", "3:[Cl-]"],
    "KF": ["150:O", "3:[K+]", "3:[F-]"],
    "LiCl": ["150:O", "3:[Li+]", "3:[Cl-]"],
    "MgCl2": ["150:O", "2:[Mg+2]", "4:[Cl-]"],
    "CaCl2": ["150:O", "2:[Ca+2]", "4:[Cl-]"],
    "LiPF6": ["30:O=C1OCCO1", "30:COC(=O)OC", "5:[Li+]", "5:F[P-](F)(F)(F)(F)F"],
    "LiTFSI": ["45:COCCOC", "5:[Li+]", "5:FC(F)(F)S(=O)(=O)[N-]S(=O)(=O)C(F)(F)F"],
    "molten": ["100:[K+]", "100:[Cl-]"],
}
WATERS_PER_MOLAL = 55.51


def refined(folder: Path, components: Sequence[str]) -> Path:
    start = time.perf_counter()
    result = refine(init_project(folder / "work", structures=components))
    minutes = (time.perf_counter() - start) / 60
    report(f"{' '.join(components)}: {minutes:.1f} min, {result.verdict.headline}")
    return result.folder


def _run(run: Path, task: tuple[int, Frame, float, str]) -> tuple[Speciation, Frame]:
    _, box, picoseconds, coupling = task
    conditions = Conditions("NPT", 298.0, 1.0, picoseconds, None, 0, coupling, constrained=True)
    with open_session(load_model(run)) as session:
        trajectory = simulate(session, box, conditions)
    assert not trajectory.failure, trajectory.failure
    found = speciation(session.model, trajectory.system, trajectory.frames, trajectory.times)
    return found, trajectory.frames[-1]


def in_npt(run: Path, *plans: tuple[Frame, float, str]) -> list[tuple[Speciation, Frame]]:
    """Side by side, each box for its ps and with its barostat. Gives the last frames too."""
    with open_workers(ParallelSettings(), run) as workers:
        done = workers.run(_run, [(n, *plan) for n, plan in enumerate(plans)])
        return [result for _, result in sorted(done, key=lambda x: x[0][0])]


def brine(folder: Path, waters: int, molality: float, *more: Path, **options: object) -> Frame:
    pairs = round(waters * molality / WATERS_PER_MOLAL)
    parts = [*more, f"{waters}:O", *([f"{pairs}:[Na+].[Cl-]"] if pairs else [])]
    density = 0.97 + 0.03 * molality
    return as_frames(build(parts, folder / "box.extxyz", density=density, force=True, **options))[0]


def report_shells(found: Speciation) -> None:
    shells = (f"{x['pair']} {x['peak']:.2f} Å ({x['neighbours']:.1f})" for x in found.peaks)
    report(f"  {found.density:.3f} g/cm³; {', '.join(shells)}; {summary(found)}")


def against_dft(run: Path) -> None:
    frames = read_frames(data_folder("nacl_water_dft") / "test.extxyz")
    pairs = list(zip(evaluate(run, frames), frames, strict=True))
    for ion in ("Na", "Cl"):
        errors = np.concatenate(
            [(x.get_forces() - y.get_forces())[y.symbols == ion] for x, y in pairs]
        )
        report(f"  {ion} against DFT: {np.sqrt(np.mean(errors**2)):.3f} eV/Å")


def shells(folder: Path, run: Path) -> None:
    ((found, _),) = in_npt(run, (as_frames(run.parent / "box.extxyz")[0], 100, "iso"))
    report_shells(found)


def salt(folder: Path, name: str) -> None:
    run = refined(folder, SALTS[name])
    shells(folder, run)
    if name == "NaCl":
        against_dft(run)


def slab_and_solution(folder: Path, run: Path) -> None:
    """A slab in 6.1 mol/kg, which is saturated, and 3 mol/kg with no slab."""
    slab = brine(folder, 250, 6.1, folder / "NaCl.cif", slab=(1, 0, 0))
    plans = (slab, 200, "aniso"), (brine(folder, 333, 3), 200, "iso")
    (wet, last), (free, liquid) = in_npt(run, *plans)
    report(f"  {len(slab)} atoms: {SolidHolds().of(slab, [last]).finding}; {wet.exchanges}")
    report(
        f"  3 mol/kg is {'crystalline' if is_crystalline(liquid) else 'liquid'}: {summary(free)}"
    )
    report(f"  All its complexes: {', '.join(sorted({x.split('·')[0] for x in free.populations}))}")


def crystal(folder: Path) -> None:
    CRYSTALS["NaCl"].write(folder / "NaCl.cif")
    run = refined(folder, [*SALTS["NaCl"], str(folder / "NaCl.cif")])
    against_dft(run)
    slab_and_solution(folder, run)


PARTS = {name: partial(salt, name=name) for name in SALTS} | {"crystal": crystal}

if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for chosen in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[chosen](Path(scratch))
