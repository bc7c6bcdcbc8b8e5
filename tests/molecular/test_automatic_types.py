"""OPLS-AA types by rules, from SMILES and from bare coordinates."""

from dataclasses import replace

import ase.io
import numpy as np
import pytest
from commands import mcsmrff, refusal
from hypothesis import given
from hypothesis import strategies as st
from molecules import acetone, dmso, hybrid_model, ion, joined, methylammonium, without_types
from rdkit import Chem
from samples import write_model

from mcsmrff import McsmrffError, add_molecules, build
from mcsmrff.building.components import read_components
from mcsmrff.engines import predict
from mcsmrff.forcefield.opls_typing.conformers import mmff_conformers
from mcsmrff.forcefield.opls_typing.derived_types import listed_labels
from mcsmrff.forcefield.opls_typing.perception import _groups, _with_bond_orders, new_molecules
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.opls_tables import default_table, load_table
from mcsmrff.structures.frame import Frame

TABLE = default_table()
# The types of the heavy atoms, as OPLS-AA's own descriptions give them.
LISTED = {
    "CN(C)C=O": "185 181 185 177 178",
    "CS(C)=O": "439 437 439 438",
    "CN1CCCC1=O": "185 181 187 81 81 177 178",
    "O=C1CCCO1": "407 406 81 81 431 408",
    "CC#N": "696 695 694",
    "CC(C)O": "80 100 80 96",
    "Clc1ccccc1": "206 205 90 90 90 90 90",
    "C[NH3+]": "234 230",
    "NC(N)=[NH2+]": "243 245 243 243",
    "CCCC[NH3+]": "80 81 81 235 230",
    "[NH3+]CCc1ccccc1": "230 235 94 90 90 90 90 90 90",
    "CC(=O)[O-]": "215 213 214 214",
    "O": "63",
}
GROUPS = ["O", "N", "Cl", "F", "C#N", "C(=O)O", "C(=O)N", "OC", "S", "[NH3+]", "c1ccccc1", "C=C"]
GROUPS += ["C(=O)[O-]", "c1ccncc1", "[N+](=O)[O-]", "S(C)=O", "C(C)=O", "Br", "OC(C)=O", "n1cccc1"]


def molecule(smiles):
    return read_components([smiles])[0].frame


@pytest.mark.parametrize("smiles", LISTED)
def test_the_fields_molecules_get_their_listed_types_and_all_their_terms(smiles):
    frame = molecule(smiles)
    heavy = [x for x, element in zip(frame.types, frame.symbols, strict=True) if element != "H"]
    assert heavy == LISTED[smiles].split()
    assert predict(add_molecules(hybrid_model(), frame), [frame])[0].energy is not None


@given(groups=st.lists(st.sampled_from(GROUPS), min_size=1, max_size=3), seed=st.integers(0, 9))
def test_charges_add_up_and_bare_coordinates_give_the_same(groups, seed):
    """By the rules alone, as a term that the table lacks would take seconds to derive."""
    given = Chem.AddHs(Chem.MolFromSmiles("C" + "".join(f"C({group})" for group in groups)))
    charges = np.array(list(map(TABLE.charge, listed_labels(given, TABLE))))
    assert charges.sum() == pytest.approx(Chem.GetFormalCharge(given), abs=1e-9)
    order = np.random.default_rng(seed).permutation(len(charges))
    symbols = tuple(given.GetAtomWithIdx(int(n)).GetSymbol() for n in order)
    (group,) = _groups(Frame(symbols, mmff_conformers(given)[0][0][order]), order >= 0)
    found = _with_bond_orders(group)
    assert Chem.GetFormalCharge(found) == Chem.GetFormalCharge(given)
    labels = listed_labels(found, TABLE)
    assert list(map(TABLE.charge, labels)) == pytest.approx(charges[order], abs=1e-3)


def test_published_molecules(real_data):
    typed, close = 0, 0
    published = ase.io.read(real_data / "opls_molecules/molecules.extxyz", ":")
    for atoms in published:
        (frame,) = new_molecules(Frame.from_atoms(atoms), [], TABLE)
        charges = np.array(list(map(load_table(None, [frame]).charge, frame.types)))
        if len(frame) == len(atoms) and abs(charges.sum()) < 1e-9:
            typed += 1
            close += np.abs(charges - atoms.arrays["opls_charge"]).max() <= 0.02
    assert typed >= 0.95 * len(published) and close >= 0.8 * len(published)


def test_a_molecule_across_a_cells_boundary_keeps_its_order_and_place(tmp_path):
    frame = joined(
        [methylammonium(), ion("I")], [[0, 0, 0], [3, 3, 3]], cell=6 * np.eye(3), pbc=(True,) * 3
    )
    wrapped = replace(without_types(frame), positions=frame.positions % 6)
    wrapped.to_atoms().write(tmp_path / "salt.extxyz")
    (built,) = as_frames(build(tmp_path / "salt.extxyz", tmp_path / "out.extxyz"))
    assert built.types == frame.types and len(built.bonds) == 7
    np.testing.assert_allclose(built.positions, wrapped.positions, atol=1e-7)
    assert ase.io.read(tmp_path / "out.extxyz").get_initial_charges()[-1] == -1


def test_the_users_types_win(tmp_path):
    own = replace(acetone(), types=("223", "222", "80", "80", *["85"] * 6))
    both = joined([own, own, dmso()], 6 * np.eye(3))
    types = own.types + ("-",) * 20
    replace(both, types=types, bonds=own.bonds).to_atoms().write(tmp_path / "a.extxyz")
    (built,) = as_frames(build(tmp_path / "a.extxyz", tmp_path / "b.extxyz"))
    assert built.types == both.types  # the rules would give acetone's H the type 224


def test_a_missing_term_is_fitted_where_there_is_data_and_an_error_where_not(tmp_path):
    labels = ("243", "245", "243", "244", "244", "91", "244", "244")  # the user's, of guanidinium
    cation = replace(molecule("NC=[NH2+]"), types=labels, info={})
    with pytest.raises(McsmrffError, match=r"has no angle.*Fit to frames that hold"):
        add_molecules(hybrid_model(), cation)
    cation.to_atoms().write(tmp_path / "fa.extxyz")
    (tmp_path / "project.yaml").write_text(
        "generate: {seeds: [fa.extxyz], recipes: {rattle: {size: 0.05}, bond: 0, md: 0}}\n"
        "model: {form: mcsmrff}\nfit: {starts: 1}"
    )
    mcsmrff("generate", tmp_path)
    said = mcsmrff("fit", tmp_path).stderr
    assert "lacks the angle" in said
    fitted = [
        x for x in (tmp_path / "run/parameters.csv").read_text().split("\n") if ",fitted" in x
    ]
    assert {x.split(".")[0] for x in fitted} >= {"angle", "dihedral"}
    assert all("H91" in x for x in fitted if x.startswith(("angle", "dihedral", "bond")))


def test_a_solvent_that_comes_at_export_is_typed_and_called_untested(tmp_path):
    without_types(dmso()).to_atoms().write(tmp_path / "a.xyz")
    model = write_model(tmp_path, hybrid_model())
    said = mcsmrff(
        "export", model, "--structure", tmp_path / "a.xyz", "-o", tmp_path / "deck"
    ).stderr
    assert "S437 +0.13" in said and "unreactive, and untested" in said


def test_a_radical_is_named(tmp_path):
    (tmp_path / "a.xyz").write_text("4\n\nC 0 0 0\nH 1.08 0 0\nH -0.54 0.93 0\nH -0.54 -0.93 0\n")
    assert "form CH3" in refusal("build", tmp_path / "a.xyz", "-o", tmp_path / "b.xyz")
