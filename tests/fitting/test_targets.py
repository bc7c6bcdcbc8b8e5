"""Property targets, the guard on the short range, and standard errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commands import refusal
from samples import known_mcsmrff, labelled_clusters, labelled_crystals, write_project

from mcsmrff import fit, load_model, validate
from mcsmrff.checks.holes import hole_checks
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.forcefield.terms.nonbonded import LennardJones
from mcsmrff.settings.project import load_project
from mcsmrff.settings.validate import ValidateSettings

pytestmark = pytest.mark.usefixtures("bare_report")
FRAMES = labelled_crystals(load_model("si-tersoff-t3"), "Si", 5.43, 18)
DIAMOND = {"crystal": "diamond", "formula": "Si", "lattice": 5.5, "md": False}
FCC = {"crystal": "fcc", "formula": "Si", "lattice": 3.9, "md": False}
EVERYTHING = {
    "diamond": DIAMOND
    | {
        "cohesive_energy": 4.0,
        "elastic": {"C11": 150, "C44": 65},
        "bulk_modulus": 90,
        "ground_state": True,
    },
    "fcc": FCC | {"energy_above": {"diamond": "600 meV"}, "weight": 0.5},
}


def silicon_project(folder, structures, form="tersoff", **effort):
    return write_project(folder, FRAMES, model={"form": form}, states=structures, fit=effort)


def test_the_gradient_is_exact_with_every_kind_of_target(tmp_path):
    problem = build_problem(load_project(silicon_project(tmp_path, EVERYTHING)), FRAMES)
    objective, x = problem.objective(), problem.space.starts(2, np.random.default_rng(0))[1]
    slopes = [(objective.cost(x + h) - objective.cost(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))]
    assert objective.cost(x) > 2 * objective.misfit(x)
    np.testing.assert_allclose(
        2 * objective.gram(x)[0, 1:], slopes, rtol=1e-4, atol=1e-7 * objective.cost(x)
    )


def test_lammps_finds_the_properties_that_were_asked_for(tmp_path):
    wanted = {"cohesive_energy": 4.2, "elastic": {"C44": 60}, "bulk_modulus": 85, "weight": 30}
    result = fit(
        silicon_project(tmp_path, {"diamond": DIAMOND | wanted}, "sw", starts=4, steps=200)
    )
    found = validate(result.folder).properties["diamond"]
    assert found["a"] == pytest.approx(5.5, rel=0.002)
    assert found["cohesive energy"] == pytest.approx(4.2, abs=0.02)
    assert [found["C44"], found["bulk modulus"]] == pytest.approx([60, 85], rel=0.03)


def test_silicon_from_dft_with_a_lattice_target(real_data, tmp_path):
    data = {name: str(real_data / f"si_dft/{name}.extxyz") for name in ("train", "test")}
    structures = {"diamond": DIAMOND | {"lattice": 5.47}}
    project = write_project(
        tmp_path, FRAMES, data=data, model={"form": "tersoff"}, states=structures,
        fit={"starts": None, "steps": 200}, validate={"properties": []},
    )  # fmt: skip
    verdict = validate(fit(project).folder)
    found = verdict.properties["diamond"]
    assert found["a"] == pytest.approx(5.47, rel=0.003)
    assert min(value for name, value in found.items() if "lattice above" in name) > 0
    assert verdict.errors["test"]["force_rmse"] < 0.17
    assert verdict.errors["test"]["energy_per_atom_rmse"] < 0.030


def test_the_guard_closes_a_hole_that_the_data_allows(tmp_path):
    truth, noise = known_mcsmrff(), np.random.default_rng(0)
    lj = truth.term(LennardJones).entries() | {("Cl", "Cs"): [0, 0]}
    holed = replace(truth, terms=(LennardJones.of(lj), *truth.terms[1:]))
    frames = [
        replace(x, forces=x.forces + noise.normal(0, 0.03, (5, 3)))
        for x in labelled_clusters(holed)
    ]
    verdicts = {}
    for guard in (0, 1):
        model = fit(
            write_project(tmp_path / str(guard), frames, fit={"guard": guard, "steps": 100})
        ).model
        verdicts[guard] = next(hole_checks(model, ValidateSettings())).status
    assert verdicts == {0: "fail", 1: "pass"}


def test_standard_errors_match_the_scatter_over_noisy_copies(tmp_path):
    clean, noise = (
        labelled_crystals(load_model("si-sw-1985"), "Si", 5.43, 8),
        np.random.default_rng(0),
    )
    tables = []
    for copy in range(12):
        frames = [
            replace(
                x, energy=None, stress=None, forces=x.forces + noise.normal(0, 0.05, x.forces.shape)
            )
            for x in clean
        ]
        project = write_project(
            tmp_path / str(copy),
            frames,
            model={"form": "sw", "start": "si-sw-1985"},
            fit={"starts": 1},
        )
        tables.append(pd.read_csv(fit(project).folder / "parameters.csv", index_col="name"))
    for name in ("sw.costheta0", "sw.Si-Si.zero", "sw.Si-Si.lambda"):
        values, errors = np.array(
            [table.loc[name, ["value", "error"]] for table in tables], float
        ).T
        assert 0.5 < values.std() / errors.mean() < 1.7


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"path": "frames.extxyz"}, "holds 18 structures"),
        (DIAMOND | {"crystal": "perovskite"}, "does not make a 'perovskite' crystal"),
        (DIAMOND | {"formula": "Ge"}, "the model knows only Si"),
        (DIAMOND | {"energy_above": {"tin": 0.3}}, "no state with a `path` has this name"),
        (DIAMOND | {"elastic": {"C77": 1}}, "from C11 to C66"),
    ],
)
def test_faulty_structures_name_the_line(tmp_path, entry, message):
    error = refusal("fit", silicon_project(tmp_path, {"crystal": entry}))
    assert message in error and "project.yaml, line" in error
