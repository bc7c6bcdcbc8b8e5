"""Why clusters in vacuum with xTB's labels give no right liquid.

`forces` cuts clusters out of DFT's salt water, and compares the force on the central ion. `shell`
relaxes hydrated sodium.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from timing import data_folder, report

from mcsmrff.arrays import Floats
from mcsmrff.building.components import _typed, read_components
from mcsmrff.building.solution_seeds import _cluster
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation import ab_initio_md
from mcsmrff.generation.codes.xtb import Xtb
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology, units_of
from mcsmrff.units import KCAL_PER_EV

XTB = Xtb("GFN2-xTB")
CHARGES = {"Na": 1.0, "Cl": -1.0}
ION_CONTACT, SHELL = 3.8, 4.2  # Å, between ions of a complex, and from them to a molecule's atom
LARGEST_CHARGE = 2  # a cluster with more would shed an electron or an ion in vacuum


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


def by_xtb(*smiles: str) -> Frame:
    start = _cluster(read_components(smiles))
    job = ab_initio_md.relaxation_job(XTB, start)
    return XTB.label(ab_initio_md.moved(start, job.function(XTB, *job.arguments)))


def forces() -> None:
    frames = as_frames(data_folder("nacl_water_dft") / "train.extxyz")
    for element in CHARGES:
        found, wanted = [], []
        for frame in (x for x in frames if element in x.symbols):
            centre = frame.symbols.index(element)
            charges = np.array([CHARGES.get(x, 0.0) for x in frame.symbols])
            if cluster := cutout(_typed(frame.unlabelled()), charges, centre, 80):
                found.append(XTB.label(replace(cluster, info={})).forces[0])
                wanted.append(frame.forces[centre])
        error, size = (np.sqrt(np.mean(np.square(x))) for x in (np.subtract(found, wanted), wanted))
        report(f"{element}, {len(found)} clusters: xTB errs by {error:.2f} eV/Å, of {size:.2f}")


def shell() -> None:
    water = by_xtb("O").energy
    for count in (1, 6):
        cluster = by_xtb("[Na+]", *["O"] * count)
        apart = np.linalg.norm(cluster.positions[1::3] - cluster.positions[0], axis=1)
        ion = XTB.label(read_components(["[Na+]"])[0].frame).energy
        binding = KCAL_PER_EV * (cluster.energy - ion - count * water)
        report(f"Na⁺ with {count} H2O: {binding:.0f} kcal/mol, Na-O {np.sort(apart).round(2)} Å")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("forces", "shell"):
        globals()[part]()
