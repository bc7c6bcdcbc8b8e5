"""`init --from` and `refine`, unedited, and then the export beside experiment.

Arguments choose among the crystals. A finished run may follow the name, as in `NaCl=salt/run`.
`rivals` measures NaCl's uncalibrated fit, its labels, and Fumi and Tosi's model.
"""

import logging
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms, units
from ase.build import bulk
from ase.spacegroup import crystal as space_group
from bulk_scripts import Scripts
from timing import report

from mcsmrff import evaluate, export, init_project, read_frames, refine
from mcsmrff.generation.codes.sevennet import SevenNet
from mcsmrff.structures.frame import Frame


@dataclass(frozen=True)
class Material:
    """A crystal and its measured values: g/cm³, K and meV/atom, from the CRC Handbook.

    The melt's density is `melt` at the melting point, and falls by `slope` for each K.
    """

    unit: Atoms
    density: float
    melting_point: float
    melt: float
    slope: float
    heat_of_fusion: float


def rock_salt(formula: str, a: float) -> Atoms:
    return bulk(formula, "rocksalt", a, cubic=True)


CORUNDUM = space_group(
    ["Al", "O"], [(0, 0, 0.3522), (0.3064, 0, 0.25)], spacegroup=167,
    cellpar=(4.759, 4.759, 12.99, 90, 90, 120),
)  # fmt: skip
MATERIALS = {
    "NaCl": Material(rock_salt("NaCl", 5.64), 2.17, 1074, 1.556, 5.43e-4, 146),
    "LiCl": Material(rock_salt("LiCl", 5.14), 2.07, 883, 1.502, 4.32e-4, 102.6),
    "CaF2": Material(bulk("CaF2", "fluorite", 5.46, cubic=True), 3.18, 1691, 2.52, 3.91e-4, 103.6),
    "KBr": Material(rock_salt("KBr", 6.60), 2.74, 1007, 2.127, 8.25e-4, 132.2),
    "CsI": Material(bulk("CsI", "cesiumchloride", 4.568), 4.51, 905, 3.197, 11.83e-4, 133.2),
    "NaF": Material(rock_salt("NaF", 4.634), 2.78, 1269, 1.948, 6.36e-4, 172.8),
    "Si": Material(bulk("Si", cubic=True), 2.33, 1687, 2.57, 3.6e-4, 520),
    # The handbook has no molten corundum. Levitated drops give about 2.9 g/cm³.
    "Al2O3": Material(CORUNDUM, 3.99, 2327, 2.9, 3e-4, 230),
}
# Born-Mayer-Huggins in eV and Å, as Tosi and Fumi, J. Phys. Chem. Solids 25, 45 (1964).
FUMI_TOSI = """
units metal
atom_style charge
read_data system.data
set type 1 charge -1
set type 2 charge 1
pair_style born/coul/long 9.0
pair_modify tail yes
pair_coeff 1 1 0.1582 0.317 3.170 72.40 -145.43
pair_coeff 1 2 0.2110 0.317 2.755 6.99 -8.676
pair_coeff 2 2 0.2637 0.317 2.340 1.0486 -0.4993
kspace_style pppm 1e-4
neigh_modify delay 0
"""
ROOM, ABOVE, RANGE = 298.0, 1.03, 0.15  # K; and shares of the measured melting point


def melting(scripts: Scripts, guess: float) -> dict[str, float]:
    """Finds the melting point near a guess, and starts nearer if one phase has all but gone."""
    for _ in range(3):
        both = scripts.coexistence("coexistence", guess)
        solid = scripts.crystal("solid", both.kelvin, steps=4000)
        liquid = scripts.melt("liquid", both.kelvin, steps=5000)
        heat = liquid.enthalpy - solid.enthalpy
        molten, guess = (both.enthalpy - solid.enthalpy) / heat, both.kelvin
        if 0.2 < molten < 0.8:
            break
    return {
        "melting point": both.kelvin,
        "its error bar": both.kelvin_bar,
        "molten share in coexistence": molten,
        "heat of fusion": 1000 * heat,
    }


def densities(scripts: Scripts, material: Material) -> dict[str, float]:
    crystal = scripts.crystal("crystal", ROOM)
    melt = scripts.melt("melt", ABOVE * material.melting_point)
    return {"density": crystal.density, "melt's density": melt.density}


def bulk_modulus(scripts: Scripts, material: Material) -> float:
    squeeze = 5 * material.melting_point  # bar, which strains any crystal by about as much
    denser, lighter = (scripts.crystal(f"at{x:+g}", ROOM, x).density for x in (squeeze, -squeeze))
    return 2e-4 * squeeze / np.log(denser / lighter)


def expansion(scripts: Scripts, material: Material, melt: float) -> float:
    """Returns the melt's, in 1e-4/K."""
    hot = ABOVE * material.melting_point
    return 1e4 * (1 - scripts.melt("hotter", (1 + RANGE) * hot).density / melt) / (RANGE * hot)


def show(title: str, values: dict[str, float], material: Material) -> None:
    melt = material.melt - material.slope * (ABOVE - 1) * material.melting_point
    wanted = {
        "density": material.density,
        "melting point": material.melting_point,
        "melt's density": melt,
        "heat of fusion": material.heat_of_fusion,
        "melt's expansion": 1e4 * material.slope / melt,
    }
    report(title)
    for name, value in values.items():
        beside = (
            f" for {wanted[name]:.4g}, {value / wanted[name] - 1:+.1%}" if name in wanted else ""
        )
        print(f"  {name}: {value:.4g}{beside}", flush=True)


def force_changes(run: Path) -> str:
    """Says by what share calibration changes the forces in each state's fresh frames."""
    frames = [x for x in read_frames(run / "fresh.extxyz") if x.info.get("role") == "sample"]
    shares = {}
    for state in dict.fromkeys(x.info["state"] for x in frames):
        own = [x for x in frames if x.info["state"] == state]
        before, after = (
            np.concatenate([x.get_forces() for x in evaluate(run / name, own)])
            for name in ("uncalibrated.yaml", "forcefield.yaml")
        )
        shares[state] = np.linalg.norm(after - before) / np.linalg.norm(before)
    return "; ".join(f"{state} {share:.1%}" for state, share in shares.items())


def by_the_labels(scripts: Scripts, model: Path, fit: dict[str, float]) -> dict[str, float]:
    """Carries the values of a fit to SevenNet's, to first order in their difference on its frames.

    SevenNet's own MD of such cells would take days.
    """
    network, energy, pressure = SevenNet("7net-l3i5"), {}, {}
    for name in ("crystal", "melt", "solid", "liquid"):
        species = sorted(set(scripts.unit.symbols))
        dump = scripts.folder / f"{name}.dump"
        frames = ase.io.read(dump, "::2", "lammps-dump-text", specorder=species)
        labels = [network.label(Frame.from_atoms(x)).to_atoms() for x in frames]
        pairs = list(zip(labels, evaluate(model, frames), strict=True))
        energies = [
            (x.get_potential_energy() - y.get_potential_energy()) / len(x) for x, y in pairs
        ]
        stresses = [(x.get_stress() - y.get_stress())[:3].mean() for x, y in pairs]
        energy[name], pressure[name] = 1000 * np.mean(energies), -np.mean(stresses) / units.GPa
    squeezed = scripts.melt("squeezed", ABOVE * MATERIALS["NaCl"].melting_point, 1000).density
    melt_modulus = 0.1 / np.log(squeezed / fit["melt's density"])
    shift = energy["liquid"] - energy["solid"]
    return {
        "density": fit["density"] * np.exp(-pressure["crystal"] / fit["bulk modulus"]),
        "melting point": fit["melting point"] * np.exp(shift / fit["heat of fusion"]),
        "melt's density": fit["melt's density"] * np.exp(-pressure["melt"] / melt_modulus),
        "heat of fusion": fit["heat of fusion"] + shift,
    }


def rivals(run: Path, folder: Path) -> None:
    salt, model = MATERIALS["NaCl"], run / "uncalibrated.yaml"
    export(model, folder / "fit", structure=salt.unit, units="metal")
    scripts = Scripts(folder / "fit", salt.unit)
    values = densities(scripts, salt) | melting(scripts, 0.86 * salt.melting_point)
    values["bulk modulus"] = bulk_modulus(scripts, salt)
    show("NaCl, uncalibrated", values, salt)
    show("NaCl, SevenNet", by_the_labels(scripts, model, values), salt)
    (born := folder / "born").mkdir()
    ase.io.write(born / "system.data", salt.unit, "lammps-data", atom_style="charge", masses=True)
    (born / "in.lammps").write_text(FUMI_TOSI)
    scripts = Scripts(born, salt.unit)
    show("NaCl, Fumi-Tosi", densities(scripts, salt) | melting(scripts, salt.melting_point), salt)


def refined(name: str, folder: Path) -> Path:
    MATERIALS[name].unit.write(folder / f"{name}.cif")
    start = time.perf_counter()
    result = refine(init_project(folder / "project", structures=[str(folder / f"{name}.cif")]))
    minutes = (time.perf_counter() - start) / 60
    report(f"{name}: {'passed' if result.verdict.passed else 'failed'} in {minutes:.1f} minutes")
    return result.folder


def main(word: str, folder: Path) -> None:
    name, _, given = word.partition("=")
    run = Path(given) if given else refined("NaCl" if name == "rivals" else name, folder)
    if name == "rivals":
        return rivals(run, folder)
    material = MATERIALS[name]
    export(run, folder / "export", structure=material.unit, units="metal")
    scripts = Scripts(folder / "export", material.unit)
    values = densities(scripts, material) | melting(scripts, material.melting_point)
    values["bulk modulus"] = bulk_modulus(scripts, material)
    values["melt's expansion"] = expansion(scripts, material, values["melt's density"])
    show(name, values, material)
    print(f"  forces changed by: {force_changes(run)}")


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for word in sys.argv[1:] or [*MATERIALS, "rivals"]:
        with tempfile.TemporaryDirectory() as scratch:
            main(word, Path(scratch))
