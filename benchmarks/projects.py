"""The projects that the benchmarks fit."""

import json
from pathlib import Path

import yaml
from timing import data_folder

from mcsmrff.settings.project import Project, load_project

CHARGES = {"Pb": 2, "Cl": -1}
CLUSTERS = {
    "cspbcl3_orca": {"reactive": ["Pb", "Cl", "Cs"], "charges": CHARGES | {"Cs": 1}},
    "mapbcl3_orca": {"reactive": ["Pb", "Cl", 233], "charges": CHARGES, "refit_bonded": True},
}


IONIC_CRYSTALS = {
    "cspbi3_dft": {"Cs": 1, "Pb": 2, "I": -1},
    "pbte_dft": {"Pb": 2, "Te": -2},
    "water_dft": {"O": -2, "H": 1},
}


def crystal_project(name: str, train: str = "train", **model: object) -> dict[str, object]:
    """MCSMRFF with every element reactive for the ionic sets, and Tersoff for the others."""
    data = {"train": [str(data_folder(name) / f"{train}.extxyz")]}
    data["test"] = [str(data_folder(name) / "test.extxyz")]
    charges = IONIC_CRYSTALS.get(name)
    form = {"reactive": list(charges), "charges": charges} if charges else {"form": "tersoff"}
    return {"data": data, "model": form | model}


def silicon_project(form: str = "tersoff") -> dict[str, object]:
    return crystal_project("si_dft", form=form)


def cluster_project(name: str) -> dict[str, object]:
    data = {"train": [str(data_folder(name))]}
    return {"data": data, "model": {"form": "mcsmrff", **CLUSTERS[name]}}


def project_in(folder: Path, **sections: object) -> Project:
    (folder / "project.yaml").write_text(json.dumps(sections))
    return load_project(folder)


def uncalibrated(project: Path) -> Path:
    """Deletes a project's measured values, so that its force field can be set beside its labels."""
    content = yaml.safe_load(project.read_text())
    for state in (x for x in content["states"].values() if x.pop("measured", None)):
        state.pop("temperature", None)
    project.write_text(yaml.safe_dump(content, sort_keys=False))
    return project
