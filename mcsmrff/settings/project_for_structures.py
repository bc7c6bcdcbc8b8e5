"""`init --from`: a project that `refine` takes from structures to a force field, unedited."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName, as_frames
from mcsmrff.progress import logger
from mcsmrff.settings.guessed_keys import ORGANIC
from mcsmrff.settings.project import FILE_NAME
from mcsmrff.structures.crystals import LABELLED_BOX, repeats_for
from mcsmrff.structures.frame import Frame

LABELS = 120
MOST_LABELLED_ATOMS = 100
PROJECT = """\
# `mcsmrff refine` takes this project to a validated force field.
generate:
  seeds:
{seeds}
  method: {method}
  labels: {labels}                        # the most calculations to make

model:
  form: {form}

structures:                          # validation runs MD on these, at 300 K
{structures}

refine:
  heating: 3                         # MD explores up to this multiple of that temperature
"""


def project_files(paths: Sequence[PathName]) -> dict[str, bytes]:
    """The project file, and a copy of each structure under `seeds/`."""
    frames: dict[str, Frame] = {}
    for path in map(Path, paths):
        first, *others = as_frames(path)
        if others:
            raise file_error(path, None, f"it holds {len(others) + 1} structures. Give only one.")
        name = re.sub(r"[^\w+-]", "_", path.stem, flags=re.A)
        frames[name + (f"_{len(frames) + 1}" if name in frames else "")] = first.unlabelled()
    crystals = any(frame.periodic for frame in frames.values())
    if crystals and (charged := next((x for x in frames.values() if x.charge), None)):
        raise McsmrffError(
            f"{charged.source} is charged, and SevenNet, which labels crystals, knows no charge. "
            "Leave it out, and add it to the project later with `method: cp2k`."
        )
    seeds, structures, largest = [], [], 0
    for name, frame in frames.items():
        repeat = repeats_for(frame, LABELLED_BOX)
        largest = max(largest, len(frame) * int(np.prod(repeat)))
        path_text = f"path: seeds/{name}.extxyz"
        seeds.append(
            f"    - {{{path_text}, repeat: {repeat}}}"
            if frame.periodic
            else f"    - {{{path_text}, relax: true}}"
        )
        structures.append(f"  {json.dumps(name)}: {{{path_text}}}")
    text = PROJECT.format(
        seeds="\n".join(seeds),
        structures="\n".join(structures),
        method="sevennet                   # or cp2k, for DFT" if crystals else "xtb",
        labels=LABELS if crystals else 3 * LABELS,
        form=_form_for(list(frames.values())),
    )
    if largest > MOST_LABELLED_ATOMS:
        text += f"  max_atoms: {largest}\n"
    files = {f"seeds/{name}.extxyz": extxyz_text([x]).encode() for name, x in frames.items()}
    return {FILE_NAME: text.encode(), **files}


def _form_for(frames: Sequence[Frame]) -> str:
    """Tersoff where nothing is an ion or has OPLS-AA types."""
    elements = {symbol for frame in frames for symbol in frame.symbols}
    if any(frame.types for frame in frames):
        return "mcsmrff"
    if len(elements) == 1 or elements >= ORGANIC:
        return "tersoff"
    try:
        common_charges(
            [Composition(Counter(x.symbols), x.charge or 0, x.species, 1) for x in frames], []
        )
    except McsmrffError as error:
        logger.warning("Before you refine, edit `model` in %s: %s", FILE_NAME, error)
    return "mcsmrff                      # `reactive` and `charges` are guessed from the data"
