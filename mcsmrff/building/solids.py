"""Puts a slab or a particle of a crystal into a liquid."""

from collections.abc import Sequence
from dataclasses import replace
from math import gcd, pi

import numpy as np

from mcsmrff.building.components import Component
from mcsmrff.building.packing import joined, liquid_volume, packed_cube, packed_layer
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.lammps_data import Box
from mcsmrff.structures.crystals import LABELLED_BOX, at_least, constituents, is_bulk, selected
from mcsmrff.structures.defects import Plane, best_cut, lowest_cuts, slab
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import SOLID
from mcsmrff.structures.topology import Topology


def split_solids(components: Sequence[Component]) -> tuple[list[Component], list[Component]]:
    """The crystal files that have no count, and the rest."""
    solids = [x for x in components if x.count is None and is_bulk(x.frame)]
    return solids, [x for x in components if x not in solids]


def slab_of(
    crystal: Component,
    liquid: Sequence[Component],
    plane: Plane | None,
    width: float,
    *,
    widths_per_span: float = 2.4,
) -> Component:
    """Cuts a slab at least that wide, facing z. With no plane, it breaks the fewest bonds.

    Args:
        widths_per_span: The least width over the liquid's longest 1-4 distance. LAMMPS needs over
            two.
    """
    if plane and (gcd(*plane) != 1 or max(map(abs, plane)) > 6):
        raise McsmrffError("Give Miller indices up to 6 with no common factor, as in 1 1 0.")
    frame, charges = crystal.frame, crystal.charges
    cuts = [best_cut(frame, charges, plane)] if plane else lowest_cuts(frame, charges, 1)
    if not cuts or cuts[0] is None:
        which = f"along ({' '.join(map(str, plane))})" if plane else "along a simple plane"
        raise McsmrffError(
            f"Every cut of {crystal.name} {which} would be polar. Choose another plane, or a "
            "particle."
        )
    spans = [
        float(np.linalg.norm(x.frame.positions[i] - x.frame.positions[j]))
        for x in liquid
        for i, j, *_ in Topology(x.frame).separations
    ]
    cut = slab(frame, cuts[0], max(width, LABELLED_BOX, widths_per_span * max(spans, default=0)))
    rotation = Box.around(cut).rotation
    positions = Topology(cut).whole_positions() @ rotation
    positions[:, 2] -= positions[:, 2].min()
    return _part_of(crystal, replace(cut, positions=positions, cell=np.tril(cut.cell @ rotation)))


def particle_of(crystal: Component, diameter: float, *, largest: float = 150.0) -> Component:
    """Cuts a particle of whole formula units, as many as a ball of that many Å holds.

    Args:
        largest: The largest diameter in Å, beyond which packing would take too long.
    """
    cell_formulas = gcd(*map(len, constituents(crystal.frame)))
    smallest = (6 / pi * crystal.frame.volume / cell_formulas) ** (1 / 3)
    if not smallest <= diameter <= largest:
        raise McsmrffError(
            f"A particle of {crystal.name} takes a diameter from {smallest + 0.05:.1f} to "
            f"{largest:g} Å."
        )
    block = at_least(crystal.frame, diameter + 2 * smallest)
    positions, kinds = Topology(block).whole_positions(), constituents(block)
    formulas, inverse = round((diameter / smallest) ** 3), np.linalg.inv(block.cell)
    # Off every axis of symmetry, so that no two sites are equally near.
    middle, chosen = np.array([0.513, 0.507, 0.503]) @ block.cell, []
    for copies in kinds:
        centres = np.array([positions[atoms].mean(axis=0) for atoms in copies])
        images = np.rint((centres - middle) @ inverse) @ block.cell
        nearest = np.argsort(np.linalg.norm(centres - images - middle, axis=1), kind="stable")
        for n in nearest[: formulas * len(copies) // gcd(*map(len, kinds))]:
            positions[copies[n]] -= images[n]
            chosen += copies[n]
    loose = replace(block, positions=positions, cell=np.zeros((3, 3)), pbc=(False,) * 3)
    return _part_of(crystal, selected(loose, chosen))


def in_liquid(
    solid: Component,
    liquid: Sequence[Component],
    density: float | None,
    seed: int,
    gap: float = 2.7,
) -> Frame:
    """Packs the liquid around the solid, whose atoms come first.

    `density` is the liquid's, and by default an estimate. `gap` is the Å from the solid's outermost
    atoms to the liquid's, about those of a contact.
    """
    volume = liquid_volume(liquid, density)
    box = (_with_slab if solid.frame.periodic else _with_particle)(solid, liquid, volume, gap, seed)
    return replace(box, info=box.info | {SOLID: np.array([len(solid.frame), len(box)])})


def _with_slab(
    solid: Component, liquid: Sequence[Component], volume: float, gap: float, seed: int
) -> Frame:
    face, top = solid.frame.cell[:2, :2], solid.frame.positions[:, 2].max()
    _refuse_little(solid, volume / abs(np.linalg.det(face)))
    layer = packed_layer(liquid, face, volume, seed)
    lifted = layer.positions + np.array([0, 0, top + gap - layer.positions[:, 2].min()])
    cell = np.array([*solid.frame.cell[:2], [0, 0, lifted[:, 2].max() + gap]])
    both = joined([solid.frame, layer], np.vstack([solid.frame.positions, lifted]))
    return replace(both, cell=cell, pbc=(True,) * 3)


def _with_particle(
    solid: Component, liquid: Sequence[Component], volume: float, gap: float, seed: int
) -> Frame:
    positions = solid.frame.positions
    radius = np.sqrt(5 / 3 * positions.var(axis=0).sum())  # of the ball with the same spread
    side = (volume + 4 / 3 * pi * (radius + gap / 2) ** 3) ** (1 / 3)
    _refuse_little(solid, side - np.ptp(positions, axis=0).max())
    return packed_cube([solid, *liquid], side, seed)


def _refuse_little(solid: Component, thickness: float, *, thinnest: float = 6.0) -> None:
    """Refuses a layer of liquid that is too thin, between a solid and its image.

    Args:
        thinnest: In Å, about one layer of molecules for each face.
    """
    if thickness < thinnest:
        raise McsmrffError(
            f"Only {max(thickness, 0):.1f} Å of liquid would lie between {solid.name} and its "
            "image. Raise the counts."
        )


def _part_of(crystal: Component, frame: Frame) -> Component:
    kinds = zip(crystal.frame.symbols, crystal.frame.types or (), strict=True)
    charge_of = dict(zip(kinds, crystal.charges, strict=True))
    charges = np.array([charge_of[x] for x in zip(frame.symbols, frame.types or (), strict=True)])
    return replace(crystal, frame=frame, charges=charges)
