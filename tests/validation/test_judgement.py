"""Limits that can fail, extrapolation grades, error bars, and the order of crystals in MD."""

import re
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from commands import mcsmrff
from hypothesis import given
from hypothesis import strategies as st
from samples import known_mcsmrff, labelled_crystals, perovskite, write_model, write_project

from mcsmrff import Calculator, evaluate, fit, load_model, validate
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.terms.nonbonded import Coulomb
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.properties.elastic import STRAINS
from mcsmrff.structures.crystals import competing_lattices, density_of, strained
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline

pytestmark = pytest.mark.usefixtures("bare_report")
ENTRY = load_model("si-tersoff-t3").term(Tersoff).entry("Si", "Si", "Si") | {"m": 1, "lambda3": 0}
T3 = ForceField.of_term(Tersoff.of({("Si",) * 3: list(ENTRY.values())}))  # within the fitted form
NO_MD = {"nve_time": 0, "nvt_time": 0, "npt_time": 0, "reference": "none", "properties": []}
DIAMOND = {"crystal": "diamond", "formula": "Si", "lattice": 5.43, "weight": 0}


def named(verdict, name):
    (check,) = (check for check in verdict.checks if check.name == name)
    return check


def settings_only(folder, text):
    (folder / "settings-only.yaml").write_text(text)
    return folder / "settings-only.yaml"


@pytest.fixture(scope="module")
def noisy_silicon(tmp_path_factory):
    rng = np.random.default_rng(1)
    frames = [
        replace(x, forces=x.forces + rng.normal(0, 0.05, x.forces.shape), stress=None)
        for x in labelled_crystals(T3, "Si", 5.43, 40)
    ]
    tin = {"crystal": "sc", "formula": "Si", "lattice": 2.54, "weight": 0}
    project = write_project(
        tmp_path_factory.mktemp("noisy"), frames, model={"form": "tersoff"}, validate=NO_MD,
        states={"diamond": DIAMOND, "cubic": tin}, fit={"starts": 4, "steps": 100},
    )  # fmt: skip
    result = fit(project)
    return result.folder, validate(result.folder)


def test_forces_as_wrong_as_they_are_large_fail(tmp_path):
    frames = [replace(x, forces=0.4 * x.forces) for x in labelled_crystals(T3, "Si", 5.43, 10)]
    project = write_project(tmp_path, frames, model={"form": "tersoff"}, validate=NO_MD)
    command = "validate", "si-tersoff-t3", "--project", project, "-o", tmp_path, "--verbose"
    details, _, summary = mcsmrff(*command, status=1).stdout.partition("Failed. ")
    assert details.startswith("FAIL  Force error") and "pass  Energy error" in details
    assert "Force error" in summary.splitlines()[0] and "\nFAIL  Force error" in summary


def test_what_has_no_reference_is_not_judged(tmp_path):
    project = settings_only(tmp_path, f"validate: {NO_MD}")
    verdict = validate("si-tersoff-t3", project=project, output=tmp_path)
    for name in ("Energy and force errors", "Properties, diamond Si"):
        assert named(verdict, name).status == "not judged"


def test_error_bars_hold_the_truth_and_are_not_idle(noisy_silicon):
    verdict = noisy_silicon[1]
    for name, truth, widest in (("a", 5.432, 0.01), ("bulk modulus", 97.8, 5)):
        bar = verdict.error_bars["diamond"][name]
        assert abs(verdict.properties["diamond"][name] - truth) < 1.5 * bar < 1.5 * widest


def test_another_phase_extrapolates_and_the_file_alone_knows_it(noisy_silicon, tmp_path):
    folder, verdict = noisy_silicon
    assert (
        verdict.extrapolation["diamond"]["relaxed"] < 1 < verdict.extrapolation["cubic"]["relaxed"]
    )
    assert named(verdict, "Extrapolation, cubic").status == "warn"
    alone = tmp_path / "forcefield.yaml"
    alone.write_text((folder / "forcefield.yaml").read_text())
    assert max(x.info["extrapolation"] for x in evaluate(alone, folder / "train.extxyz")) < 1
    atoms = bulk("Si", "fcc", a=3.9)
    atoms.calc = Calculator(alone)
    atoms.get_potential_energy()
    assert atoms.calc.results["extrapolation"] > 1


@given(st.integers(0, 1000))
def test_the_grade_ignores_rotation_order_and_repetition(noisy_silicon, seed):
    atoms = bulk("Si", a=5.6, cubic=True)
    atoms.rattle(0.15, seed=seed)
    other = atoms.repeat((2, 1, 1))[np.random.default_rng(seed).permutation(16)]
    other.rotate(seed, (1, 2, 3), rotate_cell=True)
    first, second = (x.info["extrapolation"] for x in evaluate(noisy_silicon[0], [atoms, other]))
    assert first == pytest.approx(second, abs=1e-3)


def test_fcc_and_hcp_compete_with_each_other():
    for own, other in (("fcc", "hcp"), ("hcp", "fcc")):
        rivals = {x.source for x in competing_lattices(Frame.from_atoms(bulk("Cu", own, a=3)), 3)}
        assert other in rivals and own not in rivals


def test_an_ion_beyond_its_formal_charge_warns(tmp_path):
    model = known_mcsmrff()
    charges = Coulomb.of({("Pb",): [2.58], ("Cl",): [-1.0], ("Cs",): [0.42]})
    notes = {"charge_scale": 1.0, "formal_charges": {"Pb": 2, "Cl": -1, "Cs": 1}}
    write_model(
        tmp_path, replace(model, terms=(model.terms[0], charges, model.terms[2]), notes=notes)
    )
    check = named(
        validate(tmp_path, project=settings_only(tmp_path, f"validate: {NO_MD}")), "Charges"
    )
    assert check.status == "warn" and check.finding.startswith("Pb has a charge of +2.58")


def test_one_volume_without_stresses_warns_before_npt(tmp_path):
    cells = [Frame.from_atoms(perovskite(seed=n)) for n in range(8)]
    frames = [replace(x, stress=None, energies=None) for x in predict(known_mcsmrff(), cells)]
    project = write_project(tmp_path, frames, validate=NO_MD | {"npt_time": 0.1})
    assert "nothing fixes the density" in named(validate(fit(project).folder), "Density").finding


def test_a_melted_crystal_fails(tmp_path):
    hot = DIAMOND | {"temperature": 5500}
    text = f"validate: {NO_MD | {'nvt_time': 3}}\nstates: {{hot: {hot}}}"
    verdict = validate("si-sw-1985", project=settings_only(tmp_path, text), output=tmp_path)
    assert "it has melted" in named(verdict, "NVT, hot").finding


def test_a_raw_box_is_relaxed_first_and_gets_its_density_and_diffusion(tmp_path):
    raw = Atoms(
        "Si128", np.random.default_rng(0).uniform(0, 13.5, (128, 3)), cell=[13.5] * 3, pbc=1
    )
    assert not is_crystalline(Frame.from_atoms(raw))
    assert density_of(Frame.from_atoms(raw)) == pytest.approx(2.426, abs=1e-3)
    project = settings_only(tmp_path, f"validate: {NO_MD | {'npt_time': 2, 'temperature': 2500}}")
    verdict = validate("si-sw-1985", project=project, output=tmp_path, structures=raw)
    (npt,) = (check for check in verdict.checks if check.name.startswith("NPT"))
    assert npt.status == "pass" and "g/cm³" in npt.finding and "cm²/s" in npt.finding


def test_an_export_warns_of_a_structure_that_the_fit_does_not_know(noisy_silicon, tmp_path):
    for lattice, a, unknown in (("diamond", 5.43, False), ("fcc", 3.9, True)):
        bulk("Si", lattice, a).write(path := tmp_path / f"{lattice}.xyz")
        output = mcsmrff("export", noisy_silicon[0], "-o", tmp_path / lattice, "--structure", path)
        assert ("outside the training data" in output.stderr) == unknown


def test_an_export_warns_of_a_charge_that_the_structure_does_not_state(tmp_path):
    model = write_model(tmp_path, known_mcsmrff())
    for formula, charged in (("CsCl", False), ("PbCl", True)):
        Atoms(formula, [[0, 0, 0], [0, 0, 2.8]]).write(path := tmp_path / f"{formula}.xyz")
        output = mcsmrff("export", model, "-o", tmp_path / formula, "--structure", path)
        assert ("states no charge" in output.stderr) == charged


@pytest.mark.parametrize(
    ("reference", "status"), [("si-tersoff-t3", "pass"), ("si-sw-1985", "fail")]
)
def test_relaxed_moduli_are_compared_with_labels_on_the_models_own_path(
    tmp_path, reference, status
):
    with open_session(T3) as session:
        rested = relaxed(session, Frame.from_atoms(bulk("Si", cubic=True)), with_cell=True)
        info = {"state": "diamond", "at_rest": True}
        frames = [replace(relaxed(session, strained(rested, x)), info=info) for x in STRAINS]
    project = write_project(
        tmp_path, predict(load_model(reference), frames),
        model={"form": "tersoff"}, validate=NO_MD | {"property_tolerance": 0.08},
        states={"diamond": DIAMOND},
    )  # fmt: skip
    verdict = validate("si-tersoff-t3", project=project, output=tmp_path / "report")
    check = named(verdict, "Moduli, diamond")
    # The published bulk moduli, and the Voigt means of the published elastic constants.
    wanted = [97.8, 97.8, 54.8, 54.8] if status == "pass" else [97.8, 101.4, 54.8, 48.8]
    assert list(map(float, re.findall(r"\d[\d.]+", check.finding))) == pytest.approx(
        wanted, rel=0.06
    )
    assert check.status == status


def test_a_melt_in_the_data_does_not_loosen_the_crystals_limit(tmp_path):
    cold = labelled_crystals(T3, "Si", 5.43, 10)
    rng, dense = np.random.default_rng(0), Frame.from_atoms(bulk("Si", "sc", 2.7).repeat(3))
    shaken = [dense.positions + rng.uniform(-0.8, 0.8, (27, 3)) for _ in range(10)]
    molten = predict(T3, [replace(dense, positions=x) for x in shaken])
    frames = [replace(x, forces=0.7 * x.forces) for x in cold] + molten
    project = write_project(tmp_path, frames, model={"form": "tersoff"}, validate=NO_MD)
    check = named(validate("si-tersoff-t3", project=project, output=tmp_path), "Force error")
    assert check.status == "fail" and "(crystals, " in check.finding
