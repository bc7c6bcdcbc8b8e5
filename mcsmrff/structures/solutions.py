"""Ions in a liquid of molecules, and the clusters that can be cut out around them."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from mcsmrff.arrays import Floats, Ints
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology

ION_CONTACT, SHELL = 3.8, 4.2  # Å, between ions of a complex, and from them to a molecule's atom
LARGEST_CHARGE = 2  # a cluster with more would shed an electron or an ion in vacuum


def units_of(frame: Frame) -> list[Ints]:
    """The atoms of each molecule, and each atom that is in none."""
    return [np.array([site[0] for site in x]) for x in Topology(frame).molecules]


def cutout(frame: Frame, charges: Floats, centre: int, most_atoms: int) -> Frame | None:
    """The complex that holds the atom `centre`, with the nearest whole molecules around it."""
    units, positions = units_of(frame), Topology(frame).whole_positions()
    totals = np.array([round(charges[atoms].sum()) for atoms in units])
    inverse = np.linalg.inv(frame.cell)
    for atoms in units:
        apart = (positions[atoms].mean(axis=0) - frame.positions[centre]) @ inverse
        positions[atoms] -= np.rint(apart) @ frame.cell

    def distances(members: list[int]) -> Floats:
        nearest = cdist(positions[np.concatenate([units[n] for n in members])], positions).min(0)
        return np.array([nearest[atoms].min() for atoms in units])

    def size(members: list[int]) -> int:
        return sum(len(units[n]) for n in members)

    core = [n for n, atoms in enumerate(units) if centre in atoms]
    lone_ions = np.array([len(atoms) == 1 for atoms in units]) & (totals != 0)
    for member in core:
        # Like ions that touch come along too, as a fit may have bound them by mistake.
        partners = (totals * totals[member] < 0) | (lone_ions & lone_ions[member])
        bound = (distances([member]) < ION_CONTACT) & partners
        for other in (int(n) for n in np.flatnonzero(bound) if n not in core):
            core += [other] if size([*core, other]) <= most_atoms // 2 else []
    # The centre's own shell comes first, so that it is complete.
    near, chosen = distances(core), list(core)
    for n in np.argsort(near + distances(core[:1])).tolist():
        if not totals[n] and near[n] < SHELL and size([*chosen, n]) <= most_atoms:
            chosen.append(n)
    if abs(charge := totals[chosen].sum()) > LARGEST_CHARGE:
        return None
    loose = replace(frame, positions=positions, cell=np.zeros((3, 3)), pbc=(False,) * 3)
    part = selected(loose, np.concatenate([units[n] for n in chosen]).tolist())
    source = f"{frame.source}, around atom {centre + 1}"
    return replace(part, charge=float(charge), multiplicity=None, source=source)
