"""OPLS-AA tables, the typing of structures, and molecules added to a finished model."""

from dataclasses import replace

import numpy as np
import pytest
from commands import lmp, mcsmrff, thermo
from hypothesis import given, strategies
from molecules import (
    FORMALDEHYDE,
    TINKER,
    acetone,
    dmso,
    hybrid_model,
    ion,
    methylammonium,
    solution,
    without_types,
)
from samples import assert_engines_agree, write_model

from mcsmrff import McsmrffError, add_molecules, export, load_model
from mcsmrff.engines import predict
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS, Angles, Bonds, Dihedrals, Impropers
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.opls_tables import default_table, read_tinker
from mcsmrff.structures.frame import Frame
from mcsmrff.units import KCAL_PER_EV

MODEL = hybrid_model()
SOLVATED = add_molecules(MODEL, dmso())
WATER = Frame(
    ("O", "H", "H"), np.array([[0, 0, 0], [1.0, 0, 0], [0, 0.96, 0]]),
    types=("1", "2", "2"), bonds=np.array([[0, 1], [0, 2]]),
)  # fmt: skip


def in_kcal(model, kind, *key):
    return model.term(kind).scaled(KCAL_PER_EV).entry(*key)


def test_published_values_reach_the_model():
    model = add_molecules(SOLVATED, acetone())
    assert in_kcal(model, Bonds, "H233", "N230") == pytest.approx({"k": 434, "r0": 1.01})
    assert in_kcal(model, Angles, "H85", "C439", "H85") == pytest.approx({"k": 33, "theta0": 107.8})
    assert in_kcal(model, Dihedrals, "H85", "C234", "N230", "H233")["k3"] == pytest.approx(0.3)
    assert in_kcal(model, LennardJones, "O438", "O438") == pytest.approx(
        {"epsilon": 0.28, "sigma": 2.93}
    )
    # The two orders of the methyl groups share the carbonyl's 10.5 kcal/mol.
    assert in_kcal(model, Impropers, "C80", "C80", "C222", "O223")["k"] == pytest.approx(5.25)


def test_added_molecules_keep_their_totals_in_step_with_the_ions():
    model = add_molecules(SOLVATED, replace(ion("Na"), types=("349",)))
    charge = {name: model.term(Coulomb).entry(name)["charge"] for name in model.types}
    assert sum(map(charge.get, build_system(model, methylammonium()).type_names)) == pytest.approx(
        0.75
    )
    assert sum(map(charge.get, build_system(model, solution()).type_names)) == pytest.approx(
        0, abs=1e-9
    )
    assert [charge[name] for name in ("H85", "O438", "Na349")] == pytest.approx([0.06, -0.42, 0.75])


def test_tinkers_file_and_moltemplates_hold_the_same_table(real_data):
    tinker, built_in = read_tinker(real_data / "formats/tinker/oplsaa.prm"), default_table()
    for label, atom in built_in.atoms.items():
        assert tinker.atoms[label].element == atom.element
    assert tinker.atoms["834"].mass == built_in.atoms["834"].mass == pytest.approx(65.38)
    for molecule in as_frames(real_data / "legacy/*.cml"):
        if "Pb" not in molecule.symbols:
            models = [
                add_molecules(MODEL, molecule, opls=table)
                for table in (None, real_data / "formats/tinker/oplsaa.prm")
            ]
            first, second = (predict(model, [molecule], "numpy")[0] for model in models)
            np.testing.assert_allclose(first.forces, second.forces, atol=1e-9)


def test_a_users_tinker_file(tmp_path):
    (tmp_path / "water.prm").write_text(TINKER)
    model = add_molecules(MODEL, WATER, opls=tmp_path / "water.prm")
    bonded = replace(model, terms=tuple(x for x in model.terms if isinstance(x, BONDED_TERMS)))
    expected = 600 * 0.04**2 + 75 * np.radians(14.5) ** 2
    assert predict(bonded, [WATER], "numpy")[0].energy * KCAL_PER_EV == pytest.approx(expected)

    for old, new, message in (
        ("angle 8 7 8 75.0 104.5", "", r"no angle for the types 2-1-2 \(atoms 2, 1, 3\)"),
        ("radiusrule GEOMETRIC", "", "radiusrule is arithmetic"),
        ("600.0", "600,0", "line 13: '600,0' has a decimal comma"),
        ("charge 2 0.4", "", "line 8: type 2 needs"),
        ("bond 7 8", "torsion 0 7 8 0 1.0 30 1\nbond 7 8", "line 13: periodicity 1 with phase 30"),
    ):
        (tmp_path / "water.prm").write_text(TINKER.replace(old, new))
        with pytest.raises(McsmrffError, match=message):
            add_molecules(MODEL, WATER, opls=tmp_path / "water.prm")


def test_a_number_from_the_2023_table_names_the_atom_its_element_and_the_table():
    renumbered = replace(dmso(), types=("85", *dmso().types[1:]))
    with pytest.raises(McsmrffError, match=r"atom 1 is S, but its type 85 is H in .*2008"):
        predict(MODEL, [renumbered])


@given(strategies.integers(0, 10**6))
def test_a_shuffled_structure_without_types_gets_them_by_matching(seed):
    frame = solution(side=2, spacing=6.5, seed=seed)
    order = np.random.default_rng(seed).permutation(len(frame))
    bare = replace(
        without_types(frame),
        symbols=tuple(frame.symbols[atom] for atom in order),
        positions=frame.positions[order],
    )
    expected, found = predict(SOLVATED, [frame, bare])
    np.testing.assert_allclose(found.forces, expected.forces[order], atol=1e-9)


def test_the_molecules_travel_in_the_force_field_and_strays_are_named(tmp_path):
    model = write_model(tmp_path, SOLVATED)
    without_types(solution()).to_atoms().write(tmp_path / "box.cif")
    mcsmrff("export", model, "-o", tmp_path / "box", "--structure", tmp_path / "box.cif")
    (again,) = as_frames(tmp_path / "box/system.data")
    assert (again.types, len(again.bonds)) == (solution().types, len(solution().bonds))

    without_types(acetone()).to_atoms().write(tmp_path / "other.xyz")
    output = mcsmrff("evaluate", model, tmp_path / "other.xyz", "-o", tmp_path / "out.xyz")
    assert "Added C3H6O" in output.stderr and "unreactive" in output.stderr
    with pytest.raises(
        McsmrffError, match=r"2 \(C\), 3 \(C\), 4 \(C\), 5 \(H\).*no known molecule"
    ):
        build_system(SOLVATED, without_types(acetone()))


@pytest.mark.parametrize("typed_copy", [True, False])
def test_a_solvent_can_be_added_to_an_export(tmp_path, typed_copy):
    given = ["--add", tmp_path / "dmso.xyz"] if typed_copy else []
    (tmp_path / "dmso.xyz").write_text(extxyz_text([dmso()]))
    without_types(solution()).to_atoms().write(tmp_path / "box.xyz")
    command = "export", write_model(tmp_path, MODEL), "-o", tmp_path / "out"
    output = mcsmrff(*command, "--structure", tmp_path / "box.xyz", *given)
    assert "Added C2H6OS" in output.stderr
    expected = predict(MODEL, [solution()], "numpy")[0].energy * KCAL_PER_EV
    assert thermo(lmp(tmp_path / "out"), "PotEng")[0] == pytest.approx(expected, abs=1e-4)


def lammps_on_the_file_itself(path, folder):
    script = f"""units real
        atom_style full
        boundary m m m
        pair_style lj/cut/coul/cut 100
        bond_style harmonic
        angle_style harmonic
        dihedral_style opls
        improper_style cvff
        special_bonds lj/coul 0 0 0.5
        read_data "{path}"
        thermo_style custom step pe
        thermo_modify format float %.14g
        run 0"""
    return thermo(lmp(folder, script), "PotEng")[0] / KCAL_PER_EV


def assert_a_data_file_gives_lammps_own_energy(path, folder):
    (folder / "copy.xyz").write_text(extxyz_text(as_frames(path)))
    export(MODEL, folder, structure=path)
    expected = lammps_on_the_file_itself(path, folder)
    for engine in ("numpy", "fast", "lammps"):
        for frame in predict(MODEL, as_frames([path, folder / "copy.xyz"]), engine):
            # The Coulomb constants of `real` and `metal` units differ in their eighth digit.
            assert frame.energy == pytest.approx(expected, abs=1e-7)
    assert_engines_agree(MODEL, as_frames(path))


def test_a_data_file_brings_its_parameters(tmp_path):
    counts = "4 atom types\n2 bond types\n2 angle types\n1 improper types"
    (tmp_path / "molecule.lmp").write_text(FORMALDEHYDE.replace("4 atom types", counts))
    assert_a_data_file_gives_lammps_own_energy(tmp_path / "molecule.lmp", tmp_path)


def test_ligpargens_benzene(real_data, tmp_path):
    path = real_data / "formats/lammps_data/ligpargen_benzene.lmp"
    assert_a_data_file_gives_lammps_own_energy(path, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 bonds", "4 bonds", "line 4: the header announces 4 bonds"),
        ("1 12.011", "1 13.5", "line 15: no element has the mass"),
        ("3 2 1 4", "3 2 1 9", "line 52: this names an atom"),
        ("10.5 -1 2", "10.5 180", "line 39: only the improper style cvff"),
        ("1 1 2 1 3 4", "1 1 2 3 3 4", "line 62: this improper's atoms are not bonded"),
        ("Bond Coeffs", "Bond Coeffs # morse", "only the bond style harmonic"),
    ],
)
def test_faults_in_a_data_file(tmp_path, old, new, message):
    (tmp_path / "molecule.lmp").write_text(FORMALDEHYDE.replace(old, new))
    with pytest.raises(McsmrffError, match=message):
        as_frames(tmp_path / "molecule.lmp")


def test_the_2016_parameter_file(real_data, tmp_path):
    path, structure = real_data / "legacy/reasonable.tersoff", real_data / "legacy/PbMACl3.cml"
    output = mcsmrff("evaluate", path, structure, "-o", tmp_path / "out.xyz")
    assert "Pb-Cl-Cl and Cl-Pb-Pb are asymmetric" in output.stderr
    model = load_model(path)
    assert model.type_names == ("Pb", "Cl", "H233")
    assert model.term(Coulomb).values.ravel().tolist() == [2.1, -1.05, 0.33]
    assert in_kcal(model, LennardJones, "Pb", "Pb") == pytest.approx(
        {"epsilon": 0.1, "sigma": 3.98892}
    )
    assert model.terms[2].entry("Pb", "Pb", "Pb")["B"] * KCAL_PER_EV == pytest.approx(344514)


def test_the_2016_file_reads_back_or_is_refused(tmp_path):
    model = replace(MODEL.restricted(["Pb", "Cl"]), nonbonded=Nonbonded())  # it damps clusters too
    frame = Frame(("Pb", "Cl"), 2.0 * np.eye(3)[:2])
    again = load_model(export(model, tmp_path, format="mcsmrff-2016")[0])
    before, after = (predict(each, [frame], "numpy")[0] for each in (model, again))
    assert (after.energy, again.nonbonded) == (pytest.approx(before.energy), model.nonbonded)
    with pytest.raises(McsmrffError, match="cannot hold this model"):
        export(MODEL, tmp_path / "whole", format="mcsmrff-2016")
