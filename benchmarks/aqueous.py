"""Water and salts in it, unedited, beside measured values at 298 K, by scripts of their own.

Arguments choose among the salts, or a model of water. A finished run may follow: `NaCl=work/run`.
"""

import logging
import sys
import tempfile
from pathlib import Path

import melt_scripts
import numpy as np
import pandas as pd
from ase import units
from salts import SALTS, WATERS_PER_MOLAL, refined, shells
from timing import data_folder, report

from mcsmrff import build, export
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.solvent_types import with_molecules
from mcsmrff.formats.frames import as_frames
from mcsmrff.settings.opls import OplsSettings

WATERS = ("TIP3P", "OPC3", "TIP3P-FB")
IN_WATER = ("NaCl", "MgCl2", "LiCl", "KF")
KELVIN, MOLECULES, STEP, PS = 298.15, 222, 0.002, 800
CUTOFFS = Nonbonded(0.156, 8.0, 9.0, tail=True)  # as a fit to a solution has them
MEASURED_DIFFUSION = 2.30  # 1e-5 cm²/s


def measured(salt: str, molality: int) -> pd.Series:
    table = pd.read_csv(data_folder("measured") / "aqueous_298K.csv")
    return table.set_index(["salt", "molality"]).loc[salt, molality]


def density_and_viscosity(folder: Path, wanted: pd.Series) -> float:
    """Reports both, and returns the viscosity in mPa s."""
    found = melt_scripts.green_kubo(folder, KELVIN, PS, step=STEP, memory=4.0, npt_steps=30_000)
    (viscosity, bar), density = found["viscosity"], float(np.loadtxt(folder / "density.out"))
    report(
        f"  {density:.4f} g/cm³, {1000 * density / wanted.rho_kg_m3 - 1:+.1%}; "
        f"{viscosity:.2f} ± {bar:.2f} mPa s, {viscosity / wanted.viscosity_mPa_s - 1:+.0%}"
    )
    return viscosity


def water(name: str, folder: Path) -> None:
    box = as_frames(build(f"{MOLECULES}:O", folder / "box.extxyz", density=0.98))
    table = OplsSettings(water=name).load(box)
    model = with_molecules(ForceField("mcsmrff", {}, (), CUTOFFS), box, table)
    export(model, folder, structure=box[0], units="metal")
    viscosity = density_and_viscosity(folder, measured("NaCl", 0))
    moved, volume = (float(np.loadtxt(folder / x)) for x in ("moved.out", "volume.out"))
    # Yeh and Hummer's correction for the size of the cell, in m²/s.
    size = 2.837 * units._k * KELVIN / (6 * np.pi * 1e-3 * viscosity * 1e-10 * volume ** (1 / 3))
    diffusion = 10 * moved / (6 * PS) + 1e9 * size
    report(f"  {diffusion:.2f}e-5 cm²/s, {diffusion / MEASURED_DIFFUSION - 1:+.0%}")


def salt(name: str, run: Path, folder: Path) -> None:
    shells(folder, run)
    ions = [x.partition(":") for x in SALTS[name][1:]]
    fewest = min(int(count) for count, _, _ in ions)
    for molality in (2, 4):
        formulas = round(MOLECULES * molality / WATERS_PER_MOLAL)
        parts = [f"{formulas * int(count) // fewest}:{smiles}" for count, _, smiles in ions]
        wanted = measured(name, molality)
        packed = {"density": 0.97 * wanted.rho_kg_m3 / 1000, "force": True}
        box = build([f"{MOLECULES}:O", *parts], folder / "box.extxyz", **packed)
        export(run, own := folder / str(molality), structure=box, units="metal")
        print(f"{molality} mol/kg", flush=True)
        if molality == 2:
            density_and_viscosity(own, wanted)
        else:
            density = melt_scripts.melt_density(own, KELVIN, STEP, 30_000)
            report(f"  {density:.4f} g/cm³, {1000 * density / wanted.rho_kg_m3 - 1:+.1%}")


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for word in sys.argv[1:] or (*WATERS, *IN_WATER):
        name, _, given = word.partition("=")
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            if name in WATERS:
                water(name, Path(scratch))
            else:
                run = Path(given) if given else refined(Path(scratch), SALTS[name])
                salt(name, run, Path(scratch))
