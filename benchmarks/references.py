"""The foundation models beside DFT, and a few DFT frames on top of one.

`models` scores each installed model. `nacl`, `cspbi3` and `si` run `init --from --data` and
`refine`, and `nequix` does so for NaCl with that model alone. A finished run may follow, as in
`si=silicon/run`.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ase.build import bulk
from ase.spacegroup import crystal
from timing import data_folder, report

from mcsmrff import init_project, refine
from mcsmrff.checks.verdict import saved_verdict
from mcsmrff.fitting.metrics import compare, summarise
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.forcefield.fitness import fitness_lines
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes import nequix
from mcsmrff.generation.codes.sevennet import SevenNet
from mcsmrff.settings.method import MethodSettings

SETS = ("nacl_dft", "cspbi3_dft", "si_dft", "ga2o3_dft", "nacl_water_dft")
SITES = [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0)]
SALT = bulk("NaCl", "rocksalt", 5.64, cubic=True)
# The crystal, its set, and how many of that set's training frames it gets, evenly spaced.
CASES = {
    "nacl": (SALT, "nacl_dft", 5),
    "cspbi3": (
        crystal(["Cs", "Pb", "I"], SITES, spacegroup=221, cellpar=[6.29] * 3 + [90] * 3),
        "cspbi3_dft",
        10,
    ),
    "si": (bulk("Si", cubic=True), "si_dft", 10),
    "nequix": (SALT, "nacl_dft", 0),
}


def models(atoms: int = 600) -> None:
    """Gives each model's force error, the slope of its forces on DFT's, and its time."""
    networks = [SevenNet(x) for x in ("7net-l3i5", "7net-mf-0:R2SCAN")]
    if nequix.is_installed():
        weights = data_folder("models") / "nequix-oam-1.nqx"
        networks.append(nequix.Nequix(MethodSettings(code="nequix", weights=str(weights))))
    for network in networks:
        network.label(as_frames(SALT)[0])
        report(network.name)
        for name in SETS:
            frames = as_frames(data_folder(name) / "train.extxyz")
            frames = frames[:: sum(map(len, frames)) // atoms + 1]
            start = time.process_time()
            found = np.concatenate([network.label(x).forces for x in frames]).ravel()
            each = 3000 * (time.process_time() - start) / len(found)
            wanted = np.concatenate([x.forces for x in frames]).ravel()
            error, slope = np.std(found - wanted), found @ wanted / (wanted @ wanted)
            print(f"  {name}: {error:.3f} eV/Å, slope {slope:.2f}, {each:.1f} ms for an atom")


def few_frames(name: str, count: int, path: Path) -> Path:
    """Writes so many of a set's training frames, or its own choice of ten."""
    ten = data_folder(name) / "ten.extxyz"
    frames = as_frames(ten if ten.exists() else data_folder(name) / "train.extxyz")
    places = ((np.arange(count) + 0.5) * len(frames) / count).astype(int)
    path.write_text(extxyz_text(frames[n] for n in places))
    return path


def refined(case: str, folder: Path) -> Path:
    unit, name, count = CASES[case]
    unit.write(cif := folder / "crystal.cif")
    data = [few_frames(name, count, folder / "few.extxyz")] if count else []
    reference, start = "7net-l3i5" if count else "nequix-oam-1", time.perf_counter()
    result = refine(
        init_project(folder / "project", structures=cif, reference=reference, data=data)
    )
    report(f"{case}: {(time.perf_counter() - start) / 60:.1f} minutes")
    return result.folder


def score(case: str, folder: Path) -> None:
    run, tested = open_run(folder), as_frames(data_folder(CASES[case][1]) / "test.extxyz")
    errors = [summarise(compare(x.model, tested))["force_rmse"] for x in (run, run.as_fitted)]
    report(f"{case}: {errors[0]:.4f} eV/Å on the test set, and {errors[1]:.4f} uncalibrated")
    verdict = saved_verdict(folder)
    print(*fitness_lines(verdict.fit_for), sep="\n")
    for row in (x for x in verdict.table if x["name"] == "highest phonon"):
        print(f"Highest phonon: {row['value']:.0f}/cm, uncalibrated {row.get('uncalibrated')}")


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for word in sys.argv[1:] or ["models", *CASES]:
        case, _, given = word.partition("=")
        with tempfile.TemporaryDirectory() as scratch:
            if case == "models":
                models()
            else:
                score(case, Path(given) if given else refined(case, Path(scratch)))
