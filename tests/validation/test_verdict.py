"""`validate`: what passes, what fails, and what it says."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ase import Atoms, units
from commands import mcsmrff
from samples import known_mcsmrff, labelled_clusters, perovskite, write_model, write_project

from mcsmrff import fit, load_model, validate
from mcsmrff.checks.holes import hole_checks
from mcsmrff.checks.label_checks import BETTER_FIT
from mcsmrff.checks.remedies import with_untried_remedies
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.terms.nonbonded import LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.judging import MORE_FRAMES, Check, CheckKind
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.frame import Frame

BRIEF = {"nve_time": 0.2, "nvt_time": 0.4, "npt_time": 0.4, "reference": "none"}
MARKUP = "<script>alert(1)</script> $\\frac{$"


def findings(verdict, status):
    return {check.name: check.finding for check in verdict.checks if check.status == status}


def changed(model, kind, key, **values):
    term = model.term(kind)
    term = kind.of(term.entries() | {key: list((term.entry(*key) | values).values())})
    return replace(model, terms=tuple(term if isinstance(x, kind) else x for x in model.terms))


def project_with(folder, text):
    (folder / "settings-only.yaml").write_text(f"validate: {json.dumps(BRIEF)}\n{text}")
    return folder / "settings-only.yaml"


@pytest.mark.parametrize(
    ("form", "tradeoff", "refined", "wanted"),
    [
        ("tersoff", "speed", False, "try `form: mcsmrff+` or `tradeoff: accuracy`. Run `mcsmrff r"),
        ("mcsmrff+", "balanced", True, "try `tradeoff: accuracy`. `refine` has added"),
        ("mcsmrff+", "accuracy", True, "try a neural potential."),
    ],
)
def test_a_remedy_does_not_suggest_what_was_tried(form, tradeoff, refined, wanted):
    checks = [Check(CheckKind.MD, "fail", "", remedy) for remedy in (BETTER_FIT, MORE_FRAMES)]
    reworded = with_untried_remedies(checks, form, tradeoff, refined)
    assert wanted in " ".join(check.remedy for check in reworded)


def test_published_tersoff_silicon_passes(tmp_path):
    command = "validate", "si-tersoff-t3", "-o", tmp_path, "--reference", "none"
    details, _, summary = mcsmrff(*command, "--verbose").stdout.partition("Passed, as far as")
    assert "pass  NPT, diamond Si" in details and "WARN" not in details
    lines = summary.replace(str(tmp_path), "").splitlines()
    assert len(lines) < 10 and max(map(len, lines)) <= 100
    assert lines[-1].startswith("Next: mcsmrff export si-tersoff-t3")


def test_stillinger_weber_silicon_has_its_published_properties(tmp_path):
    project = project_with(
        tmp_path,
        "states:\n  Si: {crystal: diamond, formula: si, lattice: 5.35, md: false,"
        " elastic: {C11: 166, c44: 80}}",
    )
    verdict = validate("si-sw-1985", output=tmp_path, project=project)
    found = verdict.properties["Si"]
    assert found["a"] == pytest.approx(5.431, abs=5e-4)
    assert [found[x] for x in ("C11", "C12", "C44")] == pytest.approx(
        [151.4, 76.4, 56.4], rel=0.002
    )
    assert found["cohesive energy"] == pytest.approx(4.3364, abs=1e-4)
    # The four bonds of the missing atom are lost, and its neighbours feel no force.
    assert found["vacancy formation"] == pytest.approx(4.3364, abs=1e-3)
    assert findings(verdict, "fail") == {"Properties, Si": "C44 = 56.45 GPa (reference 80)"}


def test_a_dimers_frequency_is_that_of_its_morse_curve(tmp_path):
    depth, r0, stiffness = 2.5, 2.2, 1.5
    attraction, repulsion = 2 * depth * np.exp(stiffness * r0), depth * np.exp(2 * stiffness * r0)
    entry = [1, 0, 0, 0, 1, 0, 1, 1, stiffness, attraction, 4, 0.5, 2 * stiffness, repulsion]
    model = write_model(tmp_path, ForceField.of_term(Tersoff.of({("Si",) * 3: entry})))
    dimer = Atoms("Si2", [[0, 0, 0], [1.3, 1.3, 1.3]])
    verdict = validate(model, output=tmp_path, structures=dimer, project=project_with(tmp_path, ""))
    angular = np.sqrt(2 * depth * stiffness**2 / (28.085 / 2)) * units.s
    (modes,) = verdict.properties.values()
    assert modes["mode 1"] == pytest.approx(angular / (200 * np.pi * units._c), rel=1e-4)
    assert "mode 2" not in modes


def test_no_reference_and_no_other_models_folds_can_pass_for_a_check(tmp_path):
    (tmp_path / "dimer.xyz").write_text("2\n\nSi 0 0 0\nSi 0 0 2.3\n")
    project = project_with(
        tmp_path, "states:\n  two: {path: dimer.xyz, cohesive_energy: 9, md: false}"
    )
    command = "validate", "si-sw-1985", "-o", tmp_path, "--project", project
    assert "FAIL  Properties, two: cohesive energy = 1.084" in mcsmrff(*command, status=1).stdout
    assert "needs a run folder" in mcsmrff(*command, "--folds", 2, status=1).stderr


def test_a_hole_fails_with_its_pair_and_distance(tmp_path):
    model = replace(known_mcsmrff(), notes={"shortest_trained": {"Cl-Cs": 3.0, "Pb-Cl": 2.3}})
    assert all(check.status == "pass" for check in hole_checks(model, ValidateSettings()))

    write_model(tmp_path, changed(model, LennardJones, ("Cl", "Cs"), epsilon=0))
    (tmp_path / "crystal.xyz").write_text(extxyz_text([Frame.from_atoms(perovskite(rattle=0.05))]))
    arguments = "--structure", tmp_path / "crystal.xyz", "--project", project_with(tmp_path, "")
    output = mcsmrff("validate", tmp_path, *arguments, "-v", status=1).stdout
    assert re.search(r"FAIL  Dimer scans: Cl-Cs has a hole from 2\.\d\d Å", output)
    assert re.search(r"FAIL  NVT, crystal: after .* ps", output)
    assert "<strong>Failed." in (tmp_path / "report.html").read_text()


def test_a_hole_in_a_potential_file_and_a_missing_wall():
    t3, settings = load_model("si-tersoff-t3"), ValidateSettings()
    swapped = changed(t3, Tersoff, ("Si",) * 3, lambda1=1.2, A=60, lambda2=2.5, B=900)
    assert "Si-Si has a hole" in next(hole_checks(swapped, settings)).finding
    soft = changed(t3, Tersoff, ("Si",) * 3, A=1, B=0, lambda1=1)
    assert "Si-Si has no wall" in next(hole_checks(soft, settings)).finding


@pytest.fixture(scope="module")
def checked_run(tmp_path_factory):
    frames = labelled_clusters(known_mcsmrff())
    frames = [replace(x, info={"group": ("=1+1", MARKUP)[n % 2]}) for n, x in enumerate(frames)]
    folder = tmp_path_factory.mktemp("checked")
    (folder / "cluster.xyz").write_text(extxyz_text(frames[:1]))
    settings = BRIEF | {"max_force_error": 1e-9}
    run = fit(write_project(folder, frames, validate=settings, states={MARKUP: "cluster.xyz"}))
    return run, validate(run.folder, folds=3)


def test_a_run_gets_errors_thresholds_and_warnings(checked_run):
    run, verdict = checked_run
    assert verdict.errors["test"] == pytest.approx(run.metrics["test"], abs=1e-9)
    assert verdict.errors["cross-validated"]["frames"] == 30
    assert (
        verdict.errors["train, starting model"]["force_rmse"]
        > verdict.errors["train"]["force_rmse"]
    )
    assert "Force error" in findings(verdict, "fail") and not verdict.passed
    assert "never saw Pb-Pb, Cs-Cs" in findings(verdict, "warn")["Pairs in the data"]
    assert json.loads((run.folder / "validation.json").read_text())["passed"] is False


def test_the_report_stands_alone_and_keeps_users_text_as_text(checked_run):
    folder = checked_run[0].folder
    page = (folder / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "pair_style " in page and "pair_coeff " in page
    assert page.count("data:image/png") == len(list(folder.glob("report/*.png"))) >= 5
    assert set(pd.read_csv(folder / "report/errors-by-group.csv")["Group"]) == {"'=1+1", MARKUP}


def test_a_moved_run_is_still_checked(checked_run, tmp_path):
    folder = checked_run[0].folder
    for path in folder.glob("*.*"):
        (tmp_path / path.name).write_text(path.read_text().replace("cluster.xyz", "gone.xyz"))
    output = mcsmrff("validate", tmp_path, "-v", status=1)
    assert "gone.xyz is not there" in output.stderr and "NVT, CsPbCl3" in output.stdout
