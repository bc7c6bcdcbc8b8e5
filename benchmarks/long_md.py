"""The shipped perovskite force fields in long NPT runs, from their exported files."""

import subprocess
import sys
import tempfile
from pathlib import Path

import ase.io
import numpy as np
from timing import report

from mcsmrff import export, load_model, validate
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.topology import supercell

EXAMPLES = Path(__file__).parents[1] / "training_sets"
# The repeats of the seed, the temperature in K, the step in fs and the length in ps.
RUNS = {"cspbcl3": ((4, 4, 4), 400, 2.0, 100), "mapbcl3": ((2, 2, 1), 300, 1.0, 20)}
SCRIPT = """include in.lammps
velocity all create {temperature} 7
timestep {step}
fix motion all npt temp {temperature} {temperature} 100 aniso 1 1 1000
dump snapshots all custom {every} md.dump id type x y z
dump_modify snapshots sort id
run {steps}
"""
SNAPSHOTS = 100
BOND_REACH = {"Cl": 3.7, "I": 4.5}  # Å from Pb, in the gap after the first shell


def six_coordinated(frame: Frame) -> float:
    (halogen,) = BOND_REACH.keys() & set(frame.symbols)
    pairs, symbols = find_pairs(frame, BOND_REACH[halogen]), np.array(frame.symbols)
    counts = np.bincount(pairs.i[symbols[pairs.j] == halogen], minlength=len(frame))
    return float(np.mean(counts[symbols == "Pb"] == 6))


def run_lmp(folder: Path, script: str, ranks: int = 1) -> str:
    (folder / "in.md").write_text(script)
    programs = Path(sys.executable).parent
    command = [programs / "mpiexec", "-n", str(ranks), programs / "lmp", "-in", "in.md"]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def npt_run(
    model: ForceField, crystal: Frame, temperature: float, step: float, length: float, folder: Path
) -> None:
    steps = round(1000 * length / step)
    export(model, folder, structure=crystal)
    run_lmp(
        folder,
        SCRIPT.format(temperature=temperature, step=step, steps=steps, every=steps // SNAPSHOTS),
    )
    elements = [kind.element for kind in model.types.values()]
    snapshots = ase.io.read(folder / "md.dump", ":", "lammps-dump-text", specorder=elements)
    frames = list(map(Frame.from_atoms, snapshots))
    shares = list(map(six_coordinated, frames))
    volume = np.mean([frame.volume for frame in frames[SNAPSHOTS // 2 :]])
    report(
        f"{crystal.formula}, {length} ps at {temperature} K: {np.mean(shares):.1%} of "
        f"Pb six-coordinated, {min(shares):.1%} at worst; a = "
        f"{(volume / crystal.symbols.count('Pb')) ** (1 / 3):.3f} Å"
    )


def scan(folder: Path) -> None:
    """The plain fit of the shipped CsPbCl3, cooled and heated."""
    example, plain = EXAMPLES / "cspbcl3", folder / "plain.yaml"
    plain.write_text(forcefield_text(load_model(example).plain), encoding="utf-8")
    verdict = validate(plain, project=example, output=folder, scan=(100, 500))
    for row in verdict.scan:
        print("{direction}, {temperature:.0f} K: {a:.3f}, {b:.3f} and {c:.3f} Å".format(**row))


if __name__ == "__main__":
    for example in sys.argv[1:] or [*RUNS, "scan"]:
        if example == "scan":
            with tempfile.TemporaryDirectory() as scratch:
                scan(Path(scratch))
            continue
        repeats, *conditions = RUNS[example]
        seed = as_frames(EXAMPLES / example / "seeds/perovskite.xyz")[0]
        with tempfile.TemporaryDirectory() as scratch:
            npt_run(
                load_model(EXAMPLES / example), supercell(seed, repeats), *conditions, Path(scratch)
            )
