"""Cells of any size from a crystal's file. A disordered one is arranged anew for each."""

from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.readers.cif import read_sites
from mcsmrff.formats.readers.source import MOST_ATOMS, Source
from mcsmrff.progress import logger
from mcsmrff.structures.disorder import DISORDERED, Sites
from mcsmrff.structures.formulas import cell_formula, written_formula
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import refuse_open_repeats, supercell

Repeat = tuple[int, int, int]
LARGE_CELL = 25.0  # Å; a smaller arrangement would be an ordered crystal once it is replicated
MOST_ARRANGED_SITES = 100_000


def only_structure(path: Path) -> Frame:
    """Says what a CIF file was read as, before anything is made from it."""
    first, *others = as_frames(path, with_notes=path.name.lower().endswith((".cif", ".cif.gz")))
    if others:
        raise file_error(path, None, f"it holds {len(others) + 1} structures. Give only one.")
    return first.unlabelled()


def partly_occupied(path: Path, frame: Frame) -> Sites | None:
    """The sites from which that frame of a CIF file was arranged. None for any other frame."""
    if DISORDERED not in frame.info or not frame.source.startswith(f"{path}, data_"):
        return None
    return next(x for x in read_sites(Source(path)) if x.frame.source == frame.source)


def arrangements(sites: Sites, repeats: tuple[int, ...], seeds: range) -> list[Frame]:
    """Returns an ordered arrangement for each seed, and logs their composition."""
    frames = [sites.arranged(repeats, seed) for seed in seeds]
    wanted = {x: count * int(np.prod(repeats)) for x, count in sites.contents().items()}
    made, exact = cell_formula(frames[0]), written_formula(wanted)
    logger.info(
        "%s is arranged in %s cells as %s, %s.",
        *(sites.frame.source, "x".join(map(str, repeats)), made),
        "its exact composition" if made == exact else f"where its occupancies give {exact}",
    )
    return frames


def cell_for_md(path: Path | None, frame: Frame, repeat: Repeat | None, seed: int) -> Frame:
    """Repeats `frame`, which was read from `path`.

    With no `repeat` it stays, unless the file is disordered.
    """
    sites = path and partly_occupied(path, frame)
    unit = sites.frame if sites else frame
    if repeat is not None:
        most = MOST_ARRANGED_SITES if sites else MOST_ATOMS
        if len(repeat) != 3 or min(repeat) < 1 or len(unit) * np.prod(repeat, dtype=float) > most:
            raise McsmrffError(f"Give --repeat three numbers from 1, for at most {most} atoms.")
        refuse_open_repeats(unit, repeat, "--repeat")
    if not sites:
        return supercell(frame, repeat) if repeat else frame
    repeats = repeat or sites.repeats(LARGE_CELL, MOST_ARRANGED_SITES // 10)
    return arrangements(sites, repeats, range(seed, seed + 1))[0]
