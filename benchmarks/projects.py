"""The projects that the benchmarks fit."""

import json
from pathlib import Path

from timing import data_folder

from mcsmrff.settings.project import Project, load_project

CHARGES = {"Pb": 2, "Cl": -1}
CLUSTERS = {
    "cspbcl3_orca": {"reactive": ["Pb", "Cl", "Cs"], "charges": CHARGES | {"Cs": 1}},
    "mapbcl3_orca": {"reactive": ["Pb", "Cl", 233], "charges": CHARGES, "refit_bonded": True},
}


def silicon_project(form: str = "tersoff") -> dict[str, object]:
    data = {name: [str(data_folder("si_dft") / f"{name}.extxyz")] for name in ("train", "test")}
    return {"data": data, "model": {"form": form}}


def cluster_project(name: str) -> dict[str, object]:
    data = {"train": [str(data_folder(name))]}
    return {"data": data, "model": {"form": "mcsmrff", **CLUSTERS[name]}}


def project_in(folder: Path, **sections: object) -> Project:
    (folder / "project.yaml").write_text(json.dumps(sections))
    return load_project(folder)
