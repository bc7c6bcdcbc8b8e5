"""Puts components together, mostly with packmol: into a periodic box, or into a cluster."""

import math
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.building.coiling import coiled, width_of
from mcsmrff.building.components import Component
from mcsmrff.building.ion_packing import IonPacking, ion_volume
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.elements import contact_radius
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import PARAMETERS_KEY
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.stated_species import ISOTOPE_MASSES, isotope_info, masses_of
from mcsmrff.structures.topology import Topology
from mcsmrff.units import G_PER_CM3

FILLED = 0.59  # the share of a liquid's volume that lies within its atoms' van der Waals radii
# In Å, half the closest approach of two molecules. Larger than packmol's own, so that MD can start.
HYDROGEN_RADIUS, HEAVY_RADIUS, ION_RADIUS = 0.95, 1.3, 1.6
ESTIMATED = "estimated_density"  # in the info of a box that was packed at such a one


def own_volume(component: Component) -> float:
    """Returns the Å³ within the van der Waals radii. A bare cation takes no room in a liquid."""
    frame, step = component.frame, 0.25
    radii = np.array([contact_radius(symbol) for symbol in frame.symbols])
    radii[(np.array(frame.types) == NO_TYPE) & (component.charges > 0)] = 1.0
    reach = math.ceil(radii.max() / step)
    ball = np.array(list(np.ndindex(*[2 * reach + 1] * 3))) - reach
    places = np.rint(Topology(frame).whole_positions() / step).astype(int)
    inside = [
        x + ball[np.linalg.norm(ball, axis=1) * step <= r]
        for x, r in zip(places, radii, strict=True)
    ]
    return len(np.unique(np.concatenate(inside), axis=0)) * step**3


def liquid_density(components: Sequence[Component]) -> float:
    """Estimates the density in g/cm³, mostly within 10%. NPT finds the true one."""
    return _total_mass(components) * G_PER_CM3 / liquid_volume(components)


def liquid_volume(components: Sequence[Component], density: float | None = None) -> float:
    """Returns the Å³ at that density, or else as estimated."""
    if density is not None:
        _refuse_density(density, liquid_density(components))
        return _total_mass(components) * G_PER_CM3 / density
    if ions := lone_ions(components):
        return sum(x.copies * ion_volume(x.frame.symbols[0], x.charge) for x in ions)
    return _total_volume(components) / FILLED


def lone_ions(components: Sequence[Component]) -> Sequence[Component]:
    """Returns the components if they are all single ions, and of both signs. Otherwise none."""
    signs = {np.sign(x.charge) if len(x.frame) == 1 else 0 for x in components}
    return components if signs == {1, -1} else ()


def _total_mass(components: Sequence[Component]) -> float:
    return sum(x.copies * float(masses_of(x.frame).sum()) for x in components)


def _total_volume(components: Sequence[Component]) -> float:
    return sum(x.copies * own_volume(x) for x in components)


def refuse_charge(components: Sequence[Component]) -> None:
    if charge := sum(x.copies * x.charge for x in components):
        ions = ", ".join(f"{x.copies} {x.name} of {x.charge:+d}" for x in components if x.charge)
        raise McsmrffError(
            f"The box would have a charge of {charge:+d}, from {ions}. A periodic box must be "
            "neutral: change the counts, or add counter-ions."
        )


def _refuse_density(
    density: float, usual: float, *, densest: float = 0.78, thinnest: float = 1e-4
) -> None:
    """Refuses a density that no packing reaches, given the `usual` one of the liquid.

    Args:
        densest: As the share within van der Waals radii. A molecular crystal has about 0.7.
        thinnest: The least such share, that of a thin gas.
    """
    if not thinnest < FILLED * density / usual < densest:
        raise McsmrffError(
            f"A density of {density:g} g/cm³ is impossible for these components. As a liquid they "
            f"have about {usual:.2f} g/cm³, and pack to at most {usual * densest / FILLED:.2f}."
        )


def packed_box(components: Sequence[Component], density: float, seed: int) -> Frame:
    return packed_cube(components, liquid_volume(components, density) ** (1 / 3), seed)


def coiled_for(components: Sequence[Component], side: float) -> list[Component]:
    """Coils the chains from SMILES strings that would not fit into that cube."""
    room = side - 2 * HEAVY_RADIUS
    return [x if x.from_file else replace(x, frame=coiled(x.frame, room)) for x in components]


def packed_cube(components: Sequence[Component], side: float, seed: int) -> Frame:
    """A single copy of a file's structure stays in its middle."""
    if ions := lone_ions(components):
        refuse_charge(ions)
        atoms = [x.frame for x in ions for _ in range(x.copies)]
        symbols, charges = (
            [x.symbols[0] for x in atoms],
            {x.frame.symbols[0]: x.charge for x in ions},
        )
        frame = joined(atoms, IonPacking().positions(symbols, charges, side, seed))
        return replace(frame, cell=side * np.eye(3), pbc=(True,) * 3)
    components = coiled_for(components, side)
    for component in components:
        if (width := width_of(component.frame)) + 2 * HEAVY_RADIUS > side:
            raise McsmrffError(
                f"{component.name} is {width:.1f} Å wide, and the box only {side:.1f} Å. Add more "
                "molecules, or lower the density."
            )
    return _packed_cell(components, side * np.eye(3), "", seed)


def packed_layer(components: Sequence[Component], face: Floats, volume: float, seed: int) -> Frame:
    """Periodic along the two vectors of `face`, which lie in xy with the first along x."""
    (length, _), (tilt, width) = face
    # packmol's box is rectangular. So under an oblique face, walls keep the images along y apart.
    seam = 0.0 if abs(tilt / length - round(tilt / length)) < 0.01 else HEAVY_RADIUS
    height = volume / (length * (width - seam))
    walls = ["over plane 0 0 1 0", f"below plane 0 0 1 {height}"]
    walls += [f"over plane 0 1 0 {seam}", f"below plane 0 1 0 {width - seam}"] if seam else []
    cell = np.array([[length, 0, 0], [tilt, width, 0], [0, 0, height + 4 * HEAVY_RADIUS]])
    return _packed_cell(components, cell, "\n".join(walls), seed)


def _packed_cell(components: Sequence[Component], cell: Floats, region: str, seed: int) -> Frame:
    refuse_charge(components)
    box = "pbc " + " ".join(map(str, np.diag(cell)))
    frame = _packed(components, box, region, cell[0, 0] / 2, seed)
    frame = replace(frame, cell=cell, pbc=(True,) * 3)
    if _overlaps(components, frame):
        density = _total_mass(components) * G_PER_CM3 / frame.volume
        raise McsmrffError(
            f"packmol cannot fit these molecules into {density:.3g} g/cm³. Build the box at about "
            f"{0.9 * min(liquid_density(components), density):.2f} g/cm³, and let NPT compress it."
        )
    return frame


def packed_cluster(components: Sequence[Component], seed: int) -> Frame:
    radius = (_total_volume(components) / FILLED / (4 / 3 * math.pi)) ** (1 / 3)
    for growth in 1.15 ** np.arange(12):
        frame = _packed(components, "", f"inside sphere 0 0 0 {radius * growth}", 0.0, seed)
        if not _overlaps(components, frame):
            return frame
    raise McsmrffError("packmol cannot put these components together. Give a --density.")


def _radii(component: Component) -> list[float]:
    frame = component.frame
    return [
        HYDROGEN_RADIUS if symbol == "H" else ION_RADIUS if label == NO_TYPE else HEAVY_RADIUS
        for symbol, label in zip(frame.symbols, frame.types or (), strict=True)
    ]


def _packed(
    components: Sequence[Component],
    box: str,
    region: str,
    middle: float,
    seed: int,
    *,
    most_atoms: int = 1_000_000,
    loops: int = 60,
) -> Frame:
    """Runs packmol, and returns the components as it placed them.

    Args:
        most_atoms: Beyond, replicating a smaller box is far quicker.
        loops: packmol's attempts. A packing that needs more is too dense.
    """
    from packmol.cli import get_binary_path

    if (atoms := sum(x.copies * len(x.frame) for x in components)) > most_atoms:
        raise McsmrffError(f"{atoms} atoms are too many. Build a part, and `replicate` in LAMMPS.")
    lines = ["tolerance 2.0", "filetype xyz", "output packed.xyz", f"seed {seed % 10**8}", box]
    lines += [f"nloop {loops}", "precision 0.05"]
    solute = next((x for x in components if x.from_file and x.copies == 1), None)
    with tempfile.TemporaryDirectory() as scratch:
        for number, component in enumerate(components):
            positions, radii = Topology(component.frame).whole_positions(), _radii(component)
            positions -= (positions.min(axis=0) + positions.max(axis=0)) / 2
            rows = "".join(f"X {x:.10f} {y:.10f} {z:.10f}\n" for x, y, z in positions)
            Path(scratch, f"{number}.xyz").write_text(f"{len(positions)}\n\n{rows}")
            place = f"fixed {middle} {middle} {middle} 0 0 0" if component is solute else region
            lines += [f"structure {number}.xyz", f"number {component.copies}", place]
            for atom, radius in enumerate(radii, 1):
                lines += [f"atoms {atom}", f"radius {radius}", "end atoms"]
            lines.append("end structure")
        Path(scratch, "input").write_text("\n".join(lines) + "\n")
        done = subprocess.run(
            [get_binary_path(), "-i", "input"], cwd=scratch, capture_output=True, text=True
        )
        if not Path(scratch, "packed.xyz").exists():
            reason = " ".join((done.stdout + done.stderr).split()[-40:])
            raise McsmrffError(f"packmol gave no structure. Its last words: {reason}")
        positions = np.loadtxt(Path(scratch, "packed.xyz"), skiprows=2, usecols=(1, 2, 3), ndmin=2)
    return joined([x.frame for x in components for _ in range(x.copies)], positions)


def joined(parts: Sequence[Frame], positions: Floats) -> Frame:
    """One cluster of typed parts, in their order."""
    firsts = np.cumsum([0, *map(len, parts)])
    carried = dict.fromkeys(str(x.info[PARAMETERS_KEY]) for x in parts if PARAMETERS_KEY in x.info)
    info = {PARAMETERS_KEY: "; ".join(carried)} if carried else {}
    if any(ISOTOPE_MASSES in x.info for x in parts):
        info |= isotope_info(parts, np.concatenate(list(map(masses_of, parts))))
    return Frame(
        symbols=tuple(symbol for part in parts for symbol in part.symbols),
        positions=positions,
        charge=float(sum(part.charge or 0 for part in parts)),
        types=tuple(label for part in parts for label in part.types or ()),
        bonds=np.concatenate(
            [part.bonds + first for part, first in zip(parts, firsts, strict=False)]
        ),
        info=info,
    )


def _overlaps(components: Sequence[Component], frame: Frame, *, accepted: float = 0.8) -> bool:
    """Says whether two molecules lie too close for MD to start.

    Args:
        accepted: The share of the wanted distances that will do, where packmol falls short.
    """
    copies = [x for x in components for _ in range(x.copies)]
    radii = np.concatenate([_radii(x) * x.copies for x in components])
    owner = np.repeat(np.arange(len(copies)), [len(x.frame) for x in copies])
    pairs = find_pairs(frame, 2 * ION_RADIUS)
    close = pairs.distance < accepted * (radii[pairs.i] + radii[pairs.j])
    return bool((close & (owner[pairs.i] != owner[pairs.j])).any())
