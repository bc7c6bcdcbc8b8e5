"""Models and structures that the tests share. All parameters here are invented."""

from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
import yaml
from ase import Atoms
from ase.build import bulk

from mcsmrff.engines import predict
from mcsmrff.engines.lammps.engine import predict_one
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.metrics import compare, summarise
from mcsmrff.forcefield.invariants import PRODUCTS
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.repulsive_walls import with_cores
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.bonded import (
    Angles,
    Bonds,
    CentreFirstImpropers,
    Dihedrals,
    Impropers,
)
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.structures.elements import mass
from mcsmrff.structures.frame import Frame

SILICON_STEP = 4.0  # fs; a sixteenth of its fastest vibration, and twice the cautious default


def random_tersoff(names, rng, reach=3.4):
    """Every entry differs, except where LAMMPS needs i-j and j-i to be one bond."""
    bonds = {}
    for i, j in combinations_with_replacement(names, 2):
        bonds[i, j] = bonds[j, i] = rng.uniform(
            [1.1, 30, reach - 0.3, 0.3, 2.3, 400], [1.4, 60, reach + 0.3, 0.8, 2.7, 900]
        )
    entries = {}
    for i, j, k in product(names, repeat=3):
        angular = rng.uniform([0.05, -1, 0.5, 0.4, -0.8], [0.5, 1.5, 3, 1.5, 0.3])
        bond = bonds[i, k] * (1 if j == k else rng.uniform(0.9, 1.1, 6))
        order = rng.uniform([0.6, 0.5], [2.5, 1.5])
        entries[i, j, k] = [rng.choice([1, 3]), *angular, *order, *bond]
    return Tersoff.of(entries)


def sw_model(seed=0, names=("Pb", "Cl", "Cs"), tol=0.0):
    """In LAMMPS's convention, with all the freedom that leaves the energy well defined."""
    rng = np.random.default_rng(seed)
    low, high = (
        [0.5, 2.2, 1.7, 10, 0.8, -0.5, 5, 0.5, 3, 0, tol],
        [2, 2.6, 1.9, 30, 1.3, 0, 9, 0.9, 5, 1, tol],
    )
    pairs = {key: rng.uniform(low, high) for key in combinations_with_replacement(sorted(names), 2)}
    entries = {}
    for i, (j, k) in product(names, combinations_with_replacement(names, 2)):
        entry = rng.uniform(low, high)
        if j == k:
            shared = [0, 1, 2, 6, 7, 8, 9, *([4] if tol > 0 else [])]
            entry[shared] = pairs[tuple(sorted((i, j)))][shared]
        entries[i, j, k] = entries[i, k, j] = entry
    return ForceField.of_term(StillingerWeber.of(entries))


def mff_model(seed=0, names=("Pb", "Cl", "Cs")):
    rng = np.random.default_rng(seed)

    @cache
    def draw(key, *ranges):
        return [rng.uniform(*limits) for limits in ranges]

    entries = {}
    for i, j, k, last in product(names, repeat=4):
        gamma, epsilon, sharpness, cosine = draw(i, (0.8, 1.3), (1, 2), (1, 5), (-0.5, 0))
        entries[i, j, k, last] = [
            *draw(frozenset((i, j)), (5, 9), (0.5, 0.9), (3, 5), (0, 1)),
            1.9,
            *draw((i, *sorted((j, k))), (1, 4)),
            *draw((i, *sorted((j, k, last))), (10, 30)),
            *(gamma, 2.5, epsilon, sharpness, cosine),
        ]
    return ForceField.of_term(Mff.of(entries))


def labelled_crystals(model, formula, a, count=30, seed=0):
    """Strained and rattled zincblende cells, some with two atoms swapped or one missing."""
    rng = np.random.default_rng(seed)
    frames = []
    for number in range(count):
        structure = "zincblende" if len(set(Atoms(formula).symbols)) > 1 else "diamond"
        atoms = bulk(formula, structure, a=a * rng.uniform(0.95, 1.1), cubic=True).repeat((2, 1, 1))
        atoms.set_cell(atoms.cell @ (np.eye(3) + rng.normal(0, 0.02, (3, 3))), scale_atoms=True)
        atoms.positions += rng.normal(0, rng.uniform(0.03, 0.18), (len(atoms), 3))
        if number % 3 == 1:
            atoms.symbols[[0, 5]] = atoms.symbols[[5, 0]]
        elif number % 3 == 2:
            del atoms[rng.integers(len(atoms))]
        frames.append(Frame.from_atoms(atoms))
    return [replace(frame, energies=None) for frame in predict(model, frames)]


def nonbonded_terms(charges, rng, sigma=(2.2, 2.8)):
    pairs = combinations_with_replacement(charges, 2)
    lj = {pair: [rng.uniform(0.002, 0.01), rng.uniform(*sigma)] for pair in pairs}
    return LennardJones.of(lj), Coulomb.of({(name,): [q] for name, q in charges.items()})


def element_types(*elements):
    return {element: AtomType(element, mass(element)) for element in elements}


def with_bond_orders_of(model, *triplets):
    """γ is 0 in all other entries, so the other bonds are plain pairs."""
    term = model.term(Tersoff)
    values = term.values.copy()
    values[["-".join(key) not in triplets for key in term.keys], Tersoff.fields.index("gamma")] = 0
    return replace(
        model, terms=tuple(Tersoff(x.keys, values) if x is term else x for x in model.terms)
    )


def ionic_model(seed=0, reactive=("Pb", "Cl"), **nonbonded):
    rng = np.random.default_rng(seed)
    charges = {"Pb": 1.4, "Cl": -0.7, "Cs": 0.7}
    terms = (*nonbonded_terms(charges, rng), random_tersoff(reactive, rng))
    settings = Nonbonded(**{"r_inner": 6.0, "r_outer": 8.0, **nonbonded})
    return ForceField("mcsmrff", element_types(*charges), terms, settings)


def with_corrections(model, seed=0, cutoff=4.6, orders=3):
    """Random ones. Some pairs have none, and some moments pass the size at which they level off."""
    rng, names = np.random.default_rng(seed), model.type_names
    curves = {
        key: [rng.choice([model.nonbonded.r_outer, cutoff]), *rng.normal(0, 0.02, 34)]
        for key in list(combinations_with_replacement(names, 2))[1:]
    }
    sizes = np.repeat([0.3, 0.15, 0.05], 4)[:, None]
    moments = {}
    for i, j in product(names[:-1], names):
        energies = rng.normal(0, 0.05, 12) * (i == j) * (np.arange(12) < 4 * orders)
        radial = sizes * rng.normal(size=(12, 16))
        weights = np.random.default_rng(len(moments)).normal(0, 0.02, len(PRODUCTS))
        weights = np.append(weights, 0.7) * (i == j) * (orders == 3)
        moments[i, j] = [cutoff * rng.uniform(0.9, 1), *energies, *radial.ravel(), *weights]
    cored = with_cores(replace(model, form="mcsmrff+"), outermost=1.5)
    terms = (*cored.terms, PairCurves.of(curves), Multipoles.of(moments))
    return replace(cored, terms=terms, plain=model)


def molecular_model(seed=0, centre_first=False):
    """For `chain_molecule`, with Tersoff on chlorine and on one of the two kinds of hydrogen."""
    rng = np.random.default_rng(seed)
    types = element_types("Cl") | {
        f"{element}{label}": AtomType(element, mass(element), label)
        for element, label in (("C", "1"), ("N", "2"), ("H", "3"), ("H", "4"))
    }
    charges = dict(zip(types, (-0.6, 0.1, -0.3, 0.3, 0.05), strict=True))
    bonded = (
        Bonds.of({("C1", "N2"): [15, 1.45], ("N2", "H3"): [18, 1.0], ("C1", "H4"): [14, 1.1]}),
        Angles.of(
            {
                ("H3", "N2", "H3"): [1.5, 108],
                ("C1", "N2", "H3"): [1.4, 112],
                ("H4", "C1", "N2"): [1.6, 110],
                ("H4", "C1", "H4"): [1.3, 107],
            }
        ),
        Dihedrals.of({("H3", "N2", "C1", "H4"): [0.02, -0.03, 0.04, 0.01]}),
        CentreFirstImpropers.of({("N2", "H3", "H3", "C1"): [0.1]})
        if centre_first
        else Impropers.of({("H3", "H3", "N2", "C1"): [0.1]}),
    )
    tersoff = random_tersoff(("Cl", "H3"), rng, reach=2.8).scaled(0.1)
    terms = (*nonbonded_terms(charges, rng, (1.2, 1.8)), tersoff, *bonded)
    return ForceField("mcsmrff", types, terms, Nonbonded(r_inner=5.0, r_outer=7.0))


def chain_molecule(cell=None, seed=0):
    """Methylamine beside a chloride. In a cell, the boundary cuts through the molecule."""
    positions = np.array(
        [
            *([0.05, 0.70, 0.0], [0.05, -0.76, 0.0], [-0.94, 1.18, 0.0], [0.59, 1.06, 0.88]),
            *([0.59, 1.06, -0.88], [-0.46, -1.10, 0.81], [-0.46, -1.10, -0.81], [-1.9, -2.4, 1.9]),
        ]
    )
    positions += np.random.default_rng(seed).normal(0, 0.05, positions.shape)
    frame = Frame(
        symbols=("C", "N", "H", "H", "H", "H", "H", "Cl"),
        positions=positions,
        types=("1", "2", "4", "4", "4", "3", "3", "-"),
        bonds=np.array([[0, 1], [0, 2], [0, 3], [0, 4], [1, 5], [1, 6]]),
    )
    if cell is None:
        return frame
    wrapped = (positions @ np.linalg.inv(cell) % 1) @ cell
    return replace(frame, positions=wrapped, cell=np.array(cell, float), pbc=(True,) * 3)


def perovskite(a=5.6, rattle=0.15, seed=0, repeat=(1, 1, 1)):
    sites = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    atoms = Atoms("CsPbCl3", scaled_positions=sites, cell=[a] * 3, pbc=True).repeat(repeat)
    atoms.rattle(rattle, seed=seed)
    return atoms


def awkward_cells():
    """The geometries in which engines and exports tend to go wrong."""
    cells = {"cell smaller than the cutoff": perovskite()}
    cells["one atom"] = bulk("Pb", "fcc", a=4.6)

    def variant(name, cell=None, pbc=True):
        atoms = cells[name] = perovskite(seed=len(cells))
        if cell is not None:
            atoms.set_cell(cell, scale_atoms=True)
        atoms.pbc = pbc
        return atoms

    variant("tilt of half a side", [[6, 0, 0], [3, 5.5, 0], [-3, 2.75, 5.5]])
    variant("rotated").rotate(37, (1, 2, 3), rotate_cell=True)
    variant("left-handed", [[0, 5.6, 0.3], [5.7, 0, 0], [0.2, 0.4, 5.8]])
    variant("large tilt").cell[2] += 3 * cells["large tilt"].cell[0]
    variant("slab", [[5.6, 0.4, 0], [0, 5.6, 0], [1, 0.5, 5.9]], (True, True, False))
    variant("tilted slab", pbc=(True, False, True)).rotate(20, (1, 1, 0), rotate_cell=True)
    variant("slab with no third vector", pbc=(False, True, True)).cell[0] = 0
    variant("wire", pbc=(False, False, True))
    variant("atoms outside").positions[1:4] += 5.6 * np.array([[3, 0, 0], [0, -7, 1], [0, 0, 40]])
    variant("cluster", pbc=False).cell = np.zeros((3, 3))
    cells["dimer"] = Atoms("PbCl", [[0, 0, 0], [1.2, 1.5, 1.7]])
    cells["lone atom"] = Atoms("Cl")
    return {name: Frame.from_atoms(atoms, name) for name, atoms in cells.items()}


def labelled_clusters(model, count=30, seed=0):
    """Rattled and swollen CsPbCl3 molecules, with the model's energies and forces."""
    rng = np.random.default_rng(seed)
    molecule = np.array([[0, 0, 0], [2.6, 0, 0], [0, 2.6, 0], [0, 0, 2.6], [2.5, 2.5, 2.5]])
    frames = [
        Frame(
            ("Pb", "Cl", "Cl", "Cl", "Cs"),
            rng.uniform(0.95, 1.15) * molecule + rng.normal(0, 0.15, (5, 3)),
        )
        for _ in range(count)
    ]
    return [replace(frame, energies=None) for frame in predict(model, frames, "numpy")]


def write_project(folder, frames, **sections):
    """A quick MCSMRFF project on `frames`. Each keyword is merged into its section."""
    content = {
        "data": {"train": ["frames.extxyz"]},
        "model": {"reactive": ["Pb", "Cl"], "charges": {"Pb": 2, "Cl": -1, "Cs": 1}},
        "fit": {"starts": 2, "steps": 15, "trips": 0},
    }
    for name, section in sections.items():
        whole = not isinstance(section, dict) or "form" in section
        content[name] = section if whole else content.get(name, {}) | section
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "frames.extxyz").write_text(extxyz_text(frames))
    (folder / "project.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "project.yaml"


def write_model(folder, model):
    path = folder / "forcefield.yaml"
    path.write_text(forcefield_text(model))
    return path


def known_mcsmrff():
    """A plausible CsPbCl3 model, with mixed Lennard-Jones and one angular set for each centre."""
    charges = {"Pb": 1.5, "Cl": -0.75, "Cs": 0.75}
    sizes = {"Pb": (0.006, 2.9), "Cl": (0.005, 3.0), "Cs": (0.003, 3.4)}
    lj = {
        (i, j): np.sqrt(np.multiply(sizes[i], sizes[j]))
        for i, j in combinations_with_replacement(charges, 2)
    }
    angular = {"Pb": [0.2, 0.8, 1.5, 0.9, -0.1, 1.2], "Cl": [0.08, 0.3, 2.5, 1.3, -0.5, 0.9]}
    bonds = {
        ("Pb", "Pb"): [1.2, 20, 3.6, 0.4, 2.2, 400],
        ("Cl", "Pb"): [1.3, 55, 3.5, 0.5, 2.6, 800],
        ("Cl", "Cl"): [1.0, 3, 4.2, 0.6, 2.1, 150],
    }
    tersoff = {
        (i, j, k): [1, *angular[i], 1, *bonds[tuple(sorted((i, k)))]]
        for i, j, k in product(angular, repeat=3)
    }
    coulomb = Coulomb.of({(name,): [charge] for name, charge in charges.items()})
    terms = LennardJones.of(lj), coulomb, Tersoff.of(tersoff)
    return ForceField("mcsmrff", element_types(*charges), terms, Nonbonded(vacuum_clusters=True))


def assert_same(first, second, tolerance=1e-8):
    assert first.energy / len(first) == pytest.approx(second.energy / len(first), abs=tolerance)
    np.testing.assert_allclose(first.energies, second.energies, atol=tolerance, rtol=0)
    np.testing.assert_allclose(first.forces, second.forces, atol=tolerance, rtol=0)
    assert (first.stress is None) == (second.stress is None)
    if first.stress is not None:
        np.testing.assert_allclose(first.stress, second.stress, atol=tolerance, rtol=0)


def assert_engines_agree(model, frames):
    reference = predict(model, frames, "numpy")
    for engine in ("fast", "lammps"):
        for expected, found in zip(reference, predict(model, frames, engine), strict=True):
            assert_same(expected, found)
    if model.molecular and not model.definition.corrects:
        for expected, found in zip(
            reference, in_lammps(model, frames, "lammps-literal"), strict=True
        ):
            assert_same(expected, found)


def in_lammps(model, frames, format_):
    """The frames, labelled by the export of that format."""
    model = with_solvent_types(model, frames)
    with open_session(model, format_) as session:
        return [predict_one(session, build_system(model, x)).onto(x) for x in frames]


def relative_force_error(model, frames):
    size = np.sqrt(np.mean(np.concatenate([frame.forces for frame in frames]) ** 2))
    return summarise(compare(model, frames))["force_rmse"] / size
