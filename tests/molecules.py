"""OPLS-AA molecules that the tests share, and a model for them."""

from dataclasses import replace

import numpy as np
from ase.build import molecule
from samples import known_mcsmrff, random_tersoff
from scipy.spatial.transform import Rotation

from mcsmrff import add_molecules
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.structures.frame import NO_TYPE, Frame


def typed(name, labels, symbols=None):
    """One of ASE's molecules, bonded by distance."""
    atoms = molecule(name)
    hydrogen = atoms.symbols == "H"
    reach = np.where(hydrogen[:, None] | hydrogen, 1.2, 1.9)
    bonds = np.argwhere(np.triu(atoms.get_all_distances() < reach, 1))
    symbols = tuple(symbols or atoms.symbols)
    return Frame(symbols, atoms.positions, types=tuple(labels.split()), bonds=bonds, source=name)


def methylammonium():
    return typed("C2H6", "234 230 85 85 85 233 233 233", "CNHHHHHH")


def dmso():
    return typed("C2H6SO", "437 438 439 439 85 85 85 85 85 85")


def acetone():
    return typed("CH3COCH3", "223 222 80 80 85 85 85 85 85 85")


def ion(element):
    return Frame((element,), np.zeros((1, 3)), types=(NO_TYPE,))


def joined(parts, places, rng=None, **rest):
    turns = [Rotation.random(rng=rng) if rng else Rotation.identity() for _ in parts]
    firsts = np.cumsum([0, *map(len, parts)])
    return Frame(
        symbols=sum((part.symbols for part in parts), ()),
        positions=np.concatenate(
            [
                turn.apply(part.positions - part.positions.mean(axis=0)) + place
                for part, place, turn in zip(parts, places, turns, strict=True)
            ]
        ),
        types=sum((part.types for part in parts), ()),
        bonds=np.concatenate([x.bonds + first for x, first in zip(parts, firsts, strict=False)]),
        **rest,
    )


def solution(side=3, spacing=5.3, seed=0):
    """PbCl2, methylammonium chloride and DMSO in a box whose boundaries cut through molecules."""
    lead_chloride = joined(
        [ion("Pb"), ion("Cl"), ion("Cl")], [[0, 0, 0], [2.2, 1.3, 0], [0, -2.5, 0]]
    )
    parts = [lead_chloride, methylammonium(), ion("Cl"), *[dmso()] * (side**3 - 3)]
    places = spacing * np.array(list(np.ndindex(side, side, side)))
    cell = side * spacing * np.eye(3)
    frame = joined(parts, places, np.random.default_rng(seed), cell=cell, pbc=(True,) * 3)
    return replace(frame, positions=frame.positions % (side * spacing))


def salt_clusters(count, seed=0):
    """Rattled MAPbCl3 ion pairs."""
    rng = np.random.default_rng(seed)
    parts = [ion("Pb"), ion("Cl"), ion("Cl"), ion("Cl"), methylammonium()]
    places = np.vstack([np.zeros(3), 2.6 * np.eye(3), [3, 3, 3]])
    frames = [joined(parts, places + rng.normal(0, 0.1, (5, 3)), rng) for _ in range(count)]
    return [replace(x, positions=x.positions + rng.normal(0, 0.04, (12, 3))) for x in frames]


def hybrid_model():
    """Invented Tersoff parameters on Pb, Cl and ammonium hydrogen, and OPLS-AA for the cation."""
    inorganic = replace(known_mcsmrff().restricted(["Pb", "Cl"]), notes={"charge_scale": 0.75})
    model = add_molecules(inorganic, methylammonium())
    hydrogen = random_tersoff(("Pb", "Cl", "H233"), np.random.default_rng(0), 2.6).scaled(0.05)
    tersoff = Tersoff.of(hydrogen.entries() | model.term(Tersoff).entries())
    return replace(
        model, terms=tuple(tersoff if isinstance(x, Tersoff) else x for x in model.terms)
    )


def without_types(frame):
    return replace(frame, types=None, bonds=np.zeros((0, 2), dtype=np.int64))


TINKER = """
vdwindex TYPE
radiusrule GEOMETRIC
radiustype SIGMA
radiussize DIAMETER
torsionunit 0.5
atom 1 7 OW "Water O # 1" 8 15.999 2
atom 2 8 HW "Water H" 1 1.008 1
vdw 1 3.15 0.152
vdw 2 0 0
charge 1 -0.8
charge 2 0.4
bond 7 8 600.0 0.96
angle 8 7 8 75.0 104.5
"""
FORMALDEHYDE = """LAMMPS data file in the layout of LigParGen

4 atoms
3 bonds
3 angles
1 impropers
4 atom types

-5 45 xlo xhi
-5 45 ylo yhi
-5 45 zlo zhi

Masses

1 12.011
2 15.999
3 1.008
4 1.008

Pair Coeffs

1 0.1 3.7
2 0.2 3.0
3 0.02 2.4
4 0.02 2.4

Bond Coeffs

1 570 1.23
2 340 1.09

Angle Coeffs

1 35 123
2 33 115

Improper Coeffs

1 10.5 -1 2

Atoms

2 1 2 -0.44 1.2 0 0.1
1 1 1 0.3 0 0 0
3 1 3 0.08 -0.6 0.9 0.2
4 1 4 0.06 -0.5 -0.9 0.1

Bonds

1 1 1 2
2 2 1 3
3 2 1 4

Angles

1 1 2 1 3
2 1 2 1 4
3 2 3 1 4

Impropers

1 1 2 1 3 4
"""
