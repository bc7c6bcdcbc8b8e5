"""Molecules and ions that OPLS-AA lacks, and the mixtures that `init` makes of any."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from commands import lmp, mcsmrff, refusal, thermo
from samples import known_mcsmrff
from scipy.optimize import minimize

from mcsmrff import build, export, init_project
from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.solvent_types import with_molecules
from mcsmrff.forcefield.terms.bonded import Angles, Bonds
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.opls_tables import load_table
from mcsmrff.generation.codes import sevennet
from mcsmrff.generation.seeds import load_seeds
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.project import load_project

needs_sevennet = pytest.mark.skipif(not sevennet.is_installed(), reason="no `sevennet` extra")
CASES = Path(__file__).parents[1] / "cases"
PF6 = "F[P-](F)(F)(F)(F)F"


@pytest.fixture
def built(tmp_path):
    return lambda smiles: as_frames(build(smiles, tmp_path / "x.extxyz", force=True))[0]


def charges(frame):
    table = load_table(None, [frame])
    return np.array([table.charge(x) for x in frame.types])


def model_of(frame):
    empty = ForceField("mcsmrff", {}, (), Nonbonded(vacuum_clusters=True))
    return with_molecules(empty, [frame], load_table(None, [frame]))


def relaxed(frame):
    model = model_of(frame)

    def energy(flat):
        (result,) = predict(model, [replace(frame, positions=flat.reshape(-1, 3))], "numpy")
        return result.energy, -result.forces.ravel()

    start = frame.positions.ravel() + np.random.default_rng(0).normal(0, 0.03, 3 * len(frame))
    found = minimize(energy, start, jac=True, method="L-BFGS-B", options={"maxfun": 100})
    return found.x.reshape(-1, 3), energy(frame.positions.ravel())[0] - found.fun


def test_hexafluorophosphate_is_an_octahedron_and_stays_one(built):
    frame = built(PF6)
    for positions in (frame.positions, relaxed(frame)[0]):
        arms = np.delete(positions - positions[1], 1, axis=0)
        cosines = (arms @ arms.T / np.linalg.norm(arms, axis=1) ** 2)[np.triu_indices(6, 1)]
        assert np.sort(cosines) == pytest.approx([-1] * 3 + [0] * 12, abs=0.02)
    assert np.ptp(np.delete(charges(frame), 1)) == 0


@pytest.mark.parametrize(
    ("smiles", "angles"),
    [(PF6, [90] * 3 + [180] * 3), ("FC(F)(F)S(=O)(=O)[O-]", [103, 108, 111, 115])],
)
def test_derived_angles_rest_where_the_ion_does_and_are_stiff(built, smiles, angles):
    stiffness, rest = model_of(built(smiles)).term(Angles).values.T
    assert np.sort(rest) == pytest.approx(angles, abs=4)
    assert stiffness[rest < 170].min() > 0.7


def test_an_untyped_octahedron_gets_its_opposite_pairs_from_its_shape(built):
    frame = built(PF6)
    model, order = model_of(frame), [1, 3, 0, 6, 2, 5, 4]
    symbols = tuple(np.array(frame.symbols)[order].tolist())
    bare = replace(frame, symbols=symbols, positions=frame.positions[order], types=None)
    wanted, found = predict(model, [frame, replace(bare, bonds=frame.bonds[:0])], "numpy")
    assert found.energy == pytest.approx(wanted.energy)


@pytest.mark.parametrize(
    "smiles",
    ["F[B-](F)(F)F", "[O-]Cl(=O)(=O)=O", "[S-]C#N", "I[I-]I", "[OH3+]", "O=C=O", "O=C([O-])[O-]"],
)
def test_an_unlisted_ion_is_built_at_its_minimum(built, smiles):
    frame = built(smiles)
    positions, fall = relaxed(frame)
    assert fall < 0.02
    assert charges(frame).sum() == pytest.approx(frame.charge, abs=1e-9)
    ends = np.flatnonzero(np.bincount(frame.bonds.ravel()) == 1)
    lengths = np.linalg.norm(np.subtract(*positions[frame.bonds.T]), axis=1)
    if len({frame.symbols[n] for n in ends}) == 1:
        assert np.ptp(charges(frame)[ends]) == 0
        assert np.ptp(lengths) < 0.005


def test_a_derived_stretch_has_about_the_measured_frequency(built):
    """CO2's antisymmetric one lies at 2,349/cm."""
    ((stiffness, _),) = model_of(built("O=C=O")).term(Bonds).values
    assert 521.47 * np.sqrt(2 * stiffness * (1 / 16 + 2 / 12)) == pytest.approx(2349, rel=0.12)


def test_imidazolium_has_charges_of_its_own_and_build_says_so(tmp_path):
    said = mcsmrff("build", "Cn1cc[n+](C)c1", "-o", tmp_path / "x.extxyz").stderr
    assert "derived from xTB" in said
    (frame,) = as_frames(tmp_path / "x.extxyz")
    first, second = charges(frame)[np.array(frame.symbols) == "N"]
    assert first == second > 0


def test_listed_charges_stay_the_tables(built):
    assert charges(built("CC1COC(=O)O1"))[:2] == pytest.approx([-0.10, 0.16])
    assert charges(built("OCC(F)(F)F"))[3] == -0.2057


@pytest.mark.parametrize(
    "smiles", ["O=C1OCCO1", "COC(=O)OC", "CC1COC(=O)O1", "C1COCO1", "[O-][N+](=O)[O-]", "[O-]C=O"]
)
def test_a_molecule_with_unlisted_terms_runs_in_lammps(built, tmp_path, smiles):
    frame = built(smiles)
    export(known_mcsmrff(), tmp_path / "out", structure=frame)
    assert abs(thermo(lmp(tmp_path / "out"), "PotEng")[0]) < 500


def test_an_oxide_ion_beside_carboxylates(tmp_path):
    project = load_project(
        init_project(tmp_path, structures=CASES / "oxide-beside-carboxylate/POSCAR")
    )
    (seed,) = load_seeds(project)
    assert list(zip(seed.symbols, seed.types, strict=True)).count(("O", "-")) == 1
    assert with_guessed_keys(project, [seed]).settings.model.charges == {"O": -2, "Zn": 2}


@pytest.mark.parametrize(
    "components",
    [
        pytest.param(["10:CN(C)C=O", "1:[Pb+2].[I-].[I-]"], marks=needs_sevennet),
        ["20:Cn1cc[n+](C)c1", "22:[I-]", "2:[Li+]"],
        pytest.param(["3:COCCOCCOCCOCCOC", "2:[Li+]", "2:[I-]"], marks=needs_sevennet),
    ],
)
def test_counts_make_a_box(tmp_path, components):
    project = load_project(init_project(tmp_path, structures=components))
    assert project.settings.model.charges["I"] == -1
    assert as_frames(tmp_path / "box.extxyz")[0].periodic


def test_ions_need_one_charge_each(tmp_path):
    said = refusal("init", tmp_path, "--from", "30:CN(C)C=O", "3:[Pb]", "6:[I]")
    assert "[Pb+2] and [I-]" in said
    said = refusal("init", tmp_path, "--from", "30:O", "1:[Fe+2]", "1:[Fe+3]", "5:[Cl-]")
    assert "Fe is given with two charges" in said
