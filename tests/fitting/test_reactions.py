"""Energies between formulas: offsets, Coulomb in vacuum, and the table of reactions."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms, units
from commands import lmp, mcsmrff, refusal, thermo
from hypothesis import given
from hypothesis import strategies as st
from samples import known_mcsmrff, labelled_clusters, perovskite, write_model, write_project

from mcsmrff import evaluate, export, fit, validate
from mcsmrff.engines import predict
from mcsmrff.fitting.metrics import compare, summarise
from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame

pytestmark = pytest.mark.usefixtures("bare_report")
ATOMIC = {"Pb": -5000.0, "Cl": -12000.0, "Cs": -550.0}
EQUATION = "CsPbCl3 → Cs⁺ + PbCl3⁻"
NO_MD = {"nve_time": 0, "nvt_time": 0, "npt_time": 0}


def three_formulas(shift=0.0):
    """CsPbCl3 and its two ions. `shift` is planted in the anion's labels."""
    whole = [replace(x, charge=0) for x in labelled_clusters(known_mcsmrff(), 24)]
    anions = [replace(selected(x.unlabelled(), [0, 1, 2, 3]), charge=-1) for x in whole[:12]]
    cation = Frame(("Cs",), np.zeros((1, 3)), charge=1)
    return [
        replace(
            x,
            energy=x.energy + sum(map(ATOMIC.get, x.symbols)) + shift * (x.charge == -1),
            energies=None,
        )
        for x in predict(known_mcsmrff(), [*whole, *anions, cation], "numpy")
    ]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reactions")
    project = write_project(folder, three_formulas(), fit={"steps": 60}, validate=NO_MD)
    return folder, mcsmrff("fit", project).stdout


def lowest_of_each():
    frames = sorted(three_formulas(), key=lambda x: -x.energy)
    by_charge = {x.charge: x for x in frames}
    return [by_charge[charge] for charge in (0, 1, -1)]


def test_the_force_field_itself_gives_the_reaction_energy(fitted):
    folder, output = fitted
    whole, cation, anion = lowest_of_each()
    wanted = cation.energy + anion.energy - whole.energy
    found = [x.get_potential_energy() for x in evaluate(folder / "run", [whole, cation, anion])]
    assert found[1] + found[2] - found[0] == pytest.approx(wanted, abs=0.02)
    printed = re.search(f"{re.escape(EQUATION)} +(\\S+) +(\\S+)", output)
    assert [float(x) for x in printed.groups()] == pytest.approx([23.06 * wanted] * 2, abs=0.5)
    assert EQUATION in validate(folder / "run").report.read_text()


@pytest.mark.parametrize("format_", ["lammps", "lammps-stock"])
def test_exported_clusters_give_it_too(fitted, tmp_path, format_):
    energies = []
    for number, frame in enumerate(lowest_of_each()):
        (tmp_path / "x.extxyz").write_text(extxyz_text([frame]))
        folder = tmp_path / str(number)
        export(fitted[0] / "run", folder, structure=tmp_path / "x.extxyz", format=format_)
        script = re.split(
            r"^(?:min_style|minimize|velocity)", (folder / "in.lammps").read_text(), flags=re.M
        )[0]
        output = lmp(folder, script + "thermo_style custom step pe\nrun 0\n")
        energies.append(thermo(output, "PotEng")[0])
    ours = [x.get_potential_energy() for x in evaluate(fitted[0] / "run", lowest_of_each())]
    assert np.dot(energies, [-1, 1, 1]) == pytest.approx(
        23.0605 * np.dot(ours, [-1, 1, 1]), abs=0.05
    )


@given(st.floats(8, 200))
def test_ions_in_vacuum_feel_coulombs_law_at_any_distance(distance):
    pair = Frame.from_atoms(Atoms("CsCl", [[0, 0, 0], [distance, 0, 0]]))
    law = -(0.75**2) * units.Hartree * units.Bohr / distance
    for engine in ("numpy", "fast"):
        (found,) = predict(known_mcsmrff(), [pair], engine)
        assert found.energy == pytest.approx(law, rel=1e-4)


def test_a_planted_wrong_reaction_fails(tmp_path):
    for shift, status, start in ((0.0, 0, "pass  Reactions"), (1.5, 1, "FAIL  Reactions: 1 of 1")):
        project = write_project(tmp_path, three_formulas(shift), validate=NO_MD)
        model = write_model(tmp_path, known_mcsmrff())
        options = "--project", project, "-o", tmp_path, "--verbose"
        output = mcsmrff("validate", model, *options, status=status)
        assert start in output.stdout


def test_a_reaction_of_ones_own_is_a_check_or_a_target(tmp_path):
    whole, cation, anion = lowest_of_each()
    wanted = cation.energy + anion.energy - whole.energy + 0.8
    noise = np.random.default_rng(0).normal(0, 0.05, (24, 5, 3))
    frames = [
        replace(x, forces=x.forces + y) for x, y in zip(three_formulas(), noise, strict=False)
    ]
    for name, frame in (("anion", anion), ("cation", cation)):
        (tmp_path / f"{name}.xyz").write_text(extxyz_text([frame.unlabelled()]))
    misses = []
    for weight in (0, 1):
        reaction = {"CsPbCl3 -> cation + anion": {"energy": float(wanted), "weight": weight}}
        structures = {name: f"{name}.xyz" for name in ("anion", "cation")}
        project = write_project(
            tmp_path, frames, reactions=reaction, states=structures, fit={"steps": 60}
        )
        (row,) = fit(project, force=True).metrics["reactions"]
        assert row["target"] == bool(weight) and row["reference"] == pytest.approx(wanted)
        misses.append(abs(row["fit"] - wanted))
    assert misses[1] < 0.15 and misses[1] < misses[0] / 3


@pytest.mark.parametrize(
    ("equation", "complaint"),
    [
        ("CsPbCl3 -> PbCl3-", "does not balance in Cs, charge"),
        ("CsPbCl3 -> CsCl + PbCl2", "CsCl is no named structure"),
        ("CsPbCl3->Cs+", "with spaces around"),
    ],
)
def test_a_bad_equation_is_refused_at_its_line(tmp_path, equation, complaint):
    message = refusal("fit", write_project(tmp_path, three_formulas(), reactions={equation: {}}))
    assert complaint in message and re.search(r"project.yaml(:|, line )\d+", message)


def test_only_another_oxidation_state_gets_its_own_offset(tmp_path, caplog):
    oxidised = [replace(x, charge=1, energy=x.energy + 9) for x in three_formulas()[:3]]
    with caplog.at_level(logging.INFO, "mcsmrff"):
        result = fit(write_project(tmp_path, three_formulas() + oxidised))
    assert list(result.model.offsets.species) == ["Cl3CsPb(+1)"]
    assert "offset of its own" in caplog.text
    assert [row["equation"] for row in result.metrics["reactions"]] == [EQUATION]


def test_a_charged_cell_keeps_its_own_offset_beside_neutral_ones(tmp_path):
    cells = [Frame.from_atoms(perovskite(seed=n)) for n in range(12)]
    cells = [replace(x, charge=float(n % 3 == 0)) for n, x in enumerate(cells)]
    frames = [
        replace(x, energy=x.energy - 40 + 2.25 * x.charge, energies=None)
        for x in predict(known_mcsmrff(), cells)
    ]
    model = {
        "start": str(write_model(tmp_path, known_mcsmrff())),
        "parameters": {"tersoff.*": "fixed"},
    }
    result = fit(write_project(tmp_path, frames, model=model))
    assert result.model.offsets != Offsets()
    assert summarise(compare(result.model, frames))["energy_per_atom_rmse"] < 0.002


def test_no_ion_goes_beyond_its_formal_charge_and_each_formula_keeps_its_total(tmp_path):
    doubled = [replace(x, energy=3 * x.energy, forces=3 * x.forces) for x in three_formulas()]
    model = fit(write_project(tmp_path, doubled)).model
    lead, chlorine, caesium = map(model.charge, ("Pb", "Cl", "Cs"))
    assert 0 < lead <= 2 and -1 <= chlorine < 0 and 0 < caesium <= 1
    assert lead + 3 * chlorine == pytest.approx(-caesium)
