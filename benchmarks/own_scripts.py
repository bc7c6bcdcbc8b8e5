"""What two MPI ranks gain, and what `fix adapt` costs, on the shipped CsPbCl3."""

import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from long_md import EXAMPLES, run_lmp
from timing import report

from mcsmrff import export

EXAMPLE = EXAMPLES / "cspbcl3"
MOTION = "include in.lammps\nvelocity all create 600 1 loop geom\nfix 1 all nve\ntimestep 2\n"
ADAPT = """variable scale equal ramp(1,0.8)
variable charge equal ramp(0.8,0.6)
group caesium type {caesium}
fix 2 caesium adapt {every} pair mcsmrff epsilon * * v_scale scale yes
fix 3 caesium adapt {every} atom charge v_charge
"""


def timed(folder: Path, script: str, ranks: int = 1) -> tuple[float, float]:
    """The seconds of the last run, and its final energy."""
    table, rest = run_lmp(folder, script, ranks).rsplit("\nLoop time of ", 1)
    return float(rest.split()[0]), float(table.split("\n")[-1].split()[1])


def ranks(folder: Path) -> None:
    export(EXAMPLE, folder, structure=EXAMPLE / "seeds/perovskite.xyz", repeat=(20, 20, 15))
    script, pairs, apart = f"{MOTION}run 100", [], []
    for _ in range(5):
        pairs.append([timed(folder, script, count) for count in (1, 2)])
        with ThreadPoolExecutor() as pool:
            apart.append(max(pool.map(lambda _: timed(folder, script)[0], range(2))))
    runs = np.array(pairs)
    (one, two), (first, second) = runs[..., 0].min(axis=0), runs[0, :, 1]
    report(
        f"30,000 atoms run {one / two:.2f} times as fast on two ranks, where two separate runs "
        f"gain {2 * one / min(apart):.2f}. After 100 steps the energies differ by "
        f"{abs(first / second - 1):.0e} of their size"
    )


def adapt(folder: Path) -> None:
    export(EXAMPLE, folder, structure=EXAMPLE / "seeds/perovskite.xyz", repeat=(6, 6, 6))
    caesium = re.search(r"(\d) = Cs", (folder / "forcefield.lmp").read_text())[1]
    fixes = ["", *(ADAPT.format(caesium=caesium, every=every) for every in (1, 500))]
    runs = [[timed(folder, f"{MOTION}{x}run 1000")[0] for x in fixes] for _ in range(2)]
    plain, always, staged = np.min(runs, axis=0)
    report(
        f"For 1,080 atoms, fix adapt takes {always / plain:.1f} times as long at every step, and "
        f"{staged / plain:.2f} times at every 500th"
    )


if __name__ == "__main__":
    for part in (ranks, adapt):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
