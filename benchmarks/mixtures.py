"""`init --mix` and `refine`, unedited, and then the export beside measured values.

Arguments choose among the mixtures, as in `KCl-LiCl` or `Na2O-SiO2`. `transport` sets molten NaCl's
`validate --transport` beside a script of its own. A finished run may follow: `KCl-LiCl=x/run`.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import melt_scripts
import numpy as np
import pandas as pd
import yaml
from timing import data_folder, report

from mcsmrff import build, export, init_project, load_model, refine, validate

MIXTURES = {
    "KCl-LiCl": ["LiCl", "KCl"],
    "KCl-MgCl2": ["KCl", "MgCl2"],
    "CaCl2-NaCl": ["CaCl2", "NaCl"],
    "KCl-NaCl": ["KCl", "NaCl"],
    "Na2O-SiO2": ["10-40:Na2O", "SiO2"],
    "transport": ["NaCl"],
}


def refined(name: str, folder: Path) -> Path:
    project = init_project(folder / "project", mix=MIXTURES[name])
    if name == "Na2O-SiO2":
        content = yaml.safe_load(project.read_text())
        content["states"]["25 Na2O 75 SiO2 glass"]["measured"] = {"density": 2.43}
        project.write_text(yaml.safe_dump(content, sort_keys=False))
    start = time.perf_counter()
    result = refine(project)
    report(f"{name}: {result.verdict.headline} {(time.perf_counter() - start) / 60:.1f} minutes")
    return result.folder


def exported(run: Path, folder: Path, mix: list[str], atoms: int) -> Path:
    box = build((), folder / "box.extxyz", mix=mix, atoms=atoms, force=True)
    export(run, folder / "export", structure=box, units="metal", force=True)
    return folder / "export"


def rows_of(quantity: str, name: str, wanted: list[float]) -> list[tuple[list[str], pd.Series]]:
    """Returns the measured compositions that are nearest to those mol% of the first formula."""
    table = pd.read_csv(data_folder("measured") / f"melt_{quantity}.csv").query("salt == @name")
    shares = table.composition_mol_pct.str.split("-").str[0].astype(float)
    first, second = name.split("-")
    nearest = dict.fromkeys((shares - x).abs().idxmin() for x in wanted)
    return [([f"{shares[n]}:{first}", second], table.loc[n]) for n in nearest]


def salts(name: str, run: Path, folder: Path) -> None:
    """Densities are at each end of the measured range, and 1,100 K extends a cooler one's line."""
    for mix, row in rows_of("density", name, [20, 40, 60, 80]):
        own = exported(run, folder, mix, 700)
        for kelvin in (max(row.Tmin_K, 800), max(row.Tmax_K, 1100)):
            found, wanted = melt_scripts.melt_density(own, kelvin), row.D1 + row.D2 * kelvin
            print(f"{mix[0]}, {kelvin} K: {found:.3f} g/cm³, {found / wanted - 1:+.1%}", flush=True)
    rows = rows_of("viscosity", name, [20, 50, 80])
    for (mix, row), end in zip(rows, ("Tmin_K", "Tmax_K", "Tmin_K"), strict=False):
        own, kelvin = exported(run, folder, mix, 400), row[end]
        found, bar = melt_scripts.green_kubo(own, kelvin, 750, memory=3.0)["viscosity"]
        wanted = row.D1 * np.exp(row.D2 / 8.31441 / kelvin)
        told = f"{found:.2f} ± {bar:.2f} mPa s for {wanted:.2f}, {found / wanted - 1:+.0%}"
        print(f"{mix[0]}, {kelvin} K: {told}", flush=True)


def glasses(run: Path, folder: Path) -> None:
    table = pd.read_csv(data_folder("measured") / "silicate_glasses.csv")
    for row in table.query("oxide == 'Na2O' and mol_pct in (15, 35)").itertuples():
        own = exported(run, folder, [f"{row.mol_pct}:Na2O", "SiO2"], 1000)
        found = melt_scripts.glass(own, list(load_model(run).type_names))
        told = ", ".join(f"{name} {x:.4g}" for name, x in found.items())
        print(f"{row.mol_pct}% Na2O: {told}; measured {row.rho_g_cm3} and {row.E_GPa}", flush=True)


def transport(run: Path, folder: Path, kelvin: float = 1100.0) -> None:
    states = {"melt": {"composition": {"NaCl": 100}, "temperature": kelvin, "md": False}}
    (project := folder / "only.yaml").write_text(yaml.safe_dump({"states": states}))
    start, model = time.perf_counter(), run / "forcefield.yaml"
    asked = {"transport": (kelvin, kelvin), "thermal_conductivity": True, "reference": "none"}
    verdict = validate(model, project=project, output=folder / "report", **asked)
    report(f"validate --transport: {(time.perf_counter() - start) / 60:.1f} minutes")
    for x in verdict.table:
        print(f"  {x['name']}: {x['value']:.3g} ± {x['error_bar']:.2g} {x['unit']}; {x['remark']}")
    charges = [{"Na": 1, "Cl": -1}[x] for x in load_model(run).type_names]
    found = melt_scripts.green_kubo(exported(run, folder, ["NaCl"], 512), kelvin, 600, charges)
    for name, (value, bar) in found.items():
        print(f"  {name} by Green and Kubo: {value:.3g} ± {bar:.2g}")


def main(word: str, folder: Path) -> None:
    name, _, given = word.partition("=")
    run = Path(given) if given else refined(name, folder)
    print(name, flush=True)
    if name == "transport":
        transport(run, folder)
    elif name == "Na2O-SiO2":
        glasses(run, folder)
    else:
        salts(name, run, folder)


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for word in sys.argv[1:] or MIXTURES:
        with tempfile.TemporaryDirectory() as scratch:
            main(word, Path(scratch))
