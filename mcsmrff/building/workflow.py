"""`build`: a typed molecule, cluster or box."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from mcsmrff.building.components import (
    Component,
    file_component,
    is_file,
    read_components,
    split_count,
)
from mcsmrff.building.first_shells import packed_with_shells
from mcsmrff.building.mix_parts import one_mixture, read_parts
from mcsmrff.building.packing import ESTIMATED, liquid_volume, packed_cluster
from mcsmrff.building.solids import in_liquid, particle_of, slab_of, split_solids
from mcsmrff.errors import McsmrffError
from mcsmrff.formats.crystal_cells import cell_for_md, only_structure
from mcsmrff.formats.extxyz import text_with_charges
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.opls_tables import default_table
from mcsmrff.formats.output import refuse_to_overwrite, write_file
from mcsmrff.progress import logger
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.defects import Plane
from mcsmrff.structures.frame import Frame


def build(
    components: PathName | Sequence[PathName],
    output: PathName,
    *,
    mix: str | Sequence[str] = (),
    atoms: int | None = None,
    density: float | None = None,
    slab: tuple[int, int, int] | None = None,
    particle: float | None = None,
    repeat: tuple[int, int, int] | None = None,
    seed: int = 0,
    force: bool = False,
) -> Path:
    """Writes a structure with OPLS-AA types, bonds and charges, as extended XYZ.

    Args:
        components: SMILES strings or structure files, each with an optional count, as in `60:O`.
        output: The file to write.
        mix: Instead of components, formulas with their mol%, as in `25:Na2O SiO2`, for a melt.
        atoms: The most atoms of that melt. By default 3,000.
        density: In g/cm³, for a periodic box. Without it, several components make a cluster.
            With a slab or particle it is the liquid's, and by default an estimate.
        slab: The Miller indices of a slab to cut from the crystal file, and put into the others.
        particle: The diameter in Å of a particle to use in that way.
        repeat: How often to repeat the cell of a single crystal file. One with partly occupied
            sites is arranged anew in that many cells, by default about 25 Å wide.
        seed: For the packing, or that arrangement.
        force: Whether an existing file may be replaced.

    Returns:
        The path of `output`.

    Raises:
        McsmrffError: For a component that cannot be read or typed, a charged box, or a density
            that cannot be reached.
    """
    refuse_to_overwrite([Path(output)], force)
    if mix:
        if components or slab or particle is not None or repeat:
            raise McsmrffError("--mix goes with --atoms and --density only. Leave out the rest.")
        write_file(
            Path(output), _mixture_text(mix, 3000 if atoms is None else atoms, density, seed)
        )
        return Path(output)
    if atoms is not None:
        raise McsmrffError("--atoms is for --mix. Give each component its count, as in 60:O.")
    texts = [components] if isinstance(components, str | PathLike) else components
    alone = len(texts) == 1 and is_file(texts[0]) and split_count(texts[0])[0] is None
    if alone and density is None:
        path = Path(texts[0])
        parts = [file_component(path, cell_for_md(path, only_structure(path), repeat, seed), None)]
    elif repeat is not None:
        raise McsmrffError("--repeat is for one crystal file alone. Leave out the rest.")
    else:
        parts = read_components(texts)
    if slab is not None or particle is not None:
        parts = _with_solid(parts, density, slab, particle)
        frame = in_liquid(parts[0], parts[1:], density, seed)
    elif density is not None:
        frame = packed_with_shells(parts, liquid_volume(parts, density) ** (1 / 3), seed)
    elif len(parts) == 1 and parts[0].copies == 1:
        frame = parts[0].frame
    else:
        frame = packed_cluster(parts, seed)
    write_file(Path(output), structure_text(_with_listed_ions(frame, parts), parts))
    return Path(output)


def _mixture_text(
    mix: str | Sequence[str], atoms: int, density: float | None, seed: int, most: int = 1_000_000
) -> str:
    if not 20 <= atoms <= most:
        raise McsmrffError(f"--atoms takes 20 to {most}. For more, `replicate` the box in LAMMPS.")
    mixture = one_mixture(read_parts(mix))
    box, units = mixture.packed(atoms, seed, density), mixture.units(atoms)
    contents = ", ".join(f"{count} {formula}" for formula, count in units.items())
    logger.info("The box has %s, at %.2f g/cm³.", contents, density_of(box))
    box = box if density else replace(box, info={ESTIMATED: True})
    return text_with_charges(box, np.array([mixture.charges[x] for x in box.symbols], dtype=float))


def _with_solid(
    parts: list[Component],
    density: float | None,
    slab: Plane | None,
    particle: float | None,
    *,
    slab_width: float = 0.75,
) -> list[Component]:
    """Returns the part that is cut from the crystal, and then the liquid's.

    Args:
        slab_width: A slab's least width over the edge of a cube of its liquid, so that the box is
            about as wide as deep.
    """
    solids, liquid = split_solids(parts)
    if len(solids) != 1 or not liquid or (slab is not None and particle is not None):
        raise McsmrffError(
            "Give either --slab or --particle, with one crystal file that has no count, and the "
            "liquid's components, as in NaCl.cif 500:O."
        )
    if particle is not None:
        return [particle_of(solids[0], particle), *liquid]
    width = slab_width * liquid_volume(liquid, density) ** (1 / 3)
    return [slab_of(solids[0], liquid, slab, width), *liquid]


def structure_text(frame: Frame, parts: Sequence[Component]) -> str:
    return text_with_charges(frame, np.concatenate([np.tile(x.charges, x.copies) for x in parts]))


def _with_listed_ions(frame: Frame, parts: Sequence[Component]) -> Frame:
    """A model that was fitted to an ion ignores its type. Any other model can add it by that."""
    labels: list[str] = []
    for part in parts:
        own = list(part.frame.types or ())
        if len(own) == 1 and part.charge:
            wanted = part.frame.symbols[0], part.charge
            listed = (
                x
                for x, atom in default_table().atoms.items()
                if (atom.element, atom.charge) == wanted
            )
            own = [next(listed, own[0])]
        labels += own * part.copies
    return replace(frame, types=tuple(labels))
