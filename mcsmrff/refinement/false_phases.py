"""Lattices that a fit puts below an element's own crystal. MD of that crystal never finds them."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.structures.crystals import competing_lattices, is_bulk, is_crystalline
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.md_structures import MdStructure

VOLUMES = 25


def preferred_lattices(model: ForceField, structures: Sequence[MdStructure]) -> list[Frame]:
    """Each at the volume that the model likes best, and the lowest first."""
    lowest: dict[str, tuple[float, Frame]] = {}
    for structure in structures:
        crystal = structure.frame
        if len(set(crystal.symbols)) > 1 or not (is_bulk(crystal) and is_crystalline(crystal)):
            continue
        others = competing_lattices(crystal, VOLUMES)
        own, *energies = ((x.energy or 0.0) / len(x) for x in predict(model, [crystal, *others]))
        for lattice, energy in zip(others, energies, strict=True):
            name = f"{structure.name} as {lattice.source}"
            if energy - own < lowest.get(name, (0.0,))[0]:
                info = {"seed": structure.name, "recipe": "refine"}
                lowest[name] = energy - own, replace(lattice, source=name, info=info)
    return [frame for _, frame in sorted(lowest.values(), key=lambda found: found[0])]
