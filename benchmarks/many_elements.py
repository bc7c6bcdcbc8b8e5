"""Time and memory of an MCSMRFF+ fit with five elements, and with ten times the frames.

A number, as in `many_elements:2`, skips so many of the cases.
"""

import logging
import os
import sys
import tempfile
import time
from dataclasses import replace
from itertools import combinations_with_replacement, product
from pathlib import Path

import numpy as np
from ase.build import bulk
from projects import project_in
from timing import report

from mcsmrff import fit
from mcsmrff.engines import predict
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.corrections import Multipoles
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.structures.elements import mass
from mcsmrff.structures.frame import Frame

CHARGES = {"Na": 0.8, "K": 0.8, "Rb": 0.8, "Cl": -0.8, "Br": -0.8}
SIZES = {"Na": 2.4, "K": 3.0, "Rb": 3.2, "Cl": 4.0, "Br": 4.2}  # Å
NOISE = 0.01  # eV/Å
BRIEF = {"starts": 1, "steps": 2}  # so that the plain search does not hide how the rest grows
CASES = [(175, "mcsmrff", {}), (175, "mcsmrff+", {})]
CASES += [(175, "mcsmrff+", BRIEF), (1750, "mcsmrff+", BRIEF)]


def polarisable_salt() -> ForceField:
    """Invented: each ion's charge induces a dipole on its neighbours."""
    pairs = combinations_with_replacement(CHARGES, 2)
    walls = LennardJones.of({(i, j): [0.005, (SIZES[i] + SIZES[j]) / 2] for i, j in pairs})
    keys = tuple(product(CHARGES, repeat=2))
    table = np.zeros((len(keys), len(Multipoles.fields)))
    cutoffs, energies, coefficients, _ = Multipoles.parts(table)
    cutoffs[:] = 6.0
    energies[:, 4] = [-0.02 * SIZES[i] ** 3 * (i == j) for i, j in keys]
    coefficients[:, 4, :8] = np.outer([CHARGES[j] for _, j in keys], 0.002 * np.arange(1, 9) ** 2)
    terms = walls, Coulomb.of({(x,): [q] for x, q in CHARGES.items()}), Multipoles(keys, table)
    types = {name: AtomType(name, mass(name)) for name in CHARGES}
    return ForceField("mcsmrff+", types, terms, Nonbonded(0.175, 7.0, 8.0))


def labelled(count: int) -> list[Frame]:
    rng, frames = np.random.default_rng(0), []
    for _ in range(count):
        atoms = bulk("NaCl", "rocksalt", rng.uniform(6.2, 6.6), cubic=True).repeat(2)
        atoms.symbols[::2] = rng.choice(["Na", "K", "Rb"], len(atoms) // 2)
        atoms.symbols[1::2] = rng.choice(["Cl", "Br"], len(atoms) // 2)
        atoms.positions += rng.normal(0, 0.15, atoms.positions.shape)
        frames.append(Frame.from_atoms(atoms))
    return [
        replace(x, forces=x.forces + rng.normal(0, NOISE, x.forces.shape), energies=None)
        for x in predict(polarisable_salt(), frames)
    ]


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    for count, form, search in CASES[int(sys.argv[1]) if sys.argv[1:] else 0 :]:
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "frames.extxyz").write_text(extxyz_text(labelled(count)))
            data = {"train": ["frames.extxyz"]}
            project_in(Path(scratch), data=data, model={"form": form}, fit=search)
            began, worked = time.perf_counter(), sum(os.times()[:4])
            metrics = fit(scratch).metrics
            report(
                f"{form} {search}, {64 * metrics['train']['frames']:,} atoms: "
                f"{time.perf_counter() - began:.0f} s, {sum(os.times()[:4]) - worked:.0f} s of "
                f"processor time, {metrics['test']['force_rmse']:.4f} eV/Å"
            )
