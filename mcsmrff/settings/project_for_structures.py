"""`init --from`: a project that `refine` takes from structures to a force field, unedited."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mcsmrff.building.components import is_file, only_structure, read_components, split_count
from mcsmrff.building.solution_seeds import is_solution
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName
from mcsmrff.progress import logger
from mcsmrff.settings.guessed_keys import ORGANIC
from mcsmrff.settings.project import FILE_NAME
from mcsmrff.settings.project_for_solution import solution_files
from mcsmrff.structures.crystals import LABELLED_BOX, repeats_for
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS
from mcsmrff.structures.frame import NO_TYPE, Frame

LABELS = 120
FEWEST_LABELS, LABELLED_ATOMS = 48, 4800  # a large cell tells more, so it needs fewer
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
    if all(is_file(path) and split_count(path)[0] is None for path in paths):
        given = [(Path(path).stem, only_structure(Path(path))) for path in paths]
    else:
        components = read_components(paths)
        if is_solution(components):
            return solution_files(components)
        given = [(x.name if x.from_file else x.frame.formula, x.frame) for x in components]
    for stem, frame in given:
        name = re.sub(r"[^\w+-]", "_", stem, flags=re.A)
        frames[name + (f"_{len(frames) + 1}" if name in frames else "")] = frame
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
        labels=int(np.clip(LABELLED_ATOMS // largest, FEWEST_LABELS, LABELS))
        if crystals
        else 3 * LABELS,
        form=_form_for(list(frames.values())),
    )
    if largest > MOST_LABELLED_ATOMS:
        text += f"  max_atoms: {largest}\n"
    files = {f"seeds/{name}.extxyz": extxyz_text([x]).encode() for name, x in frames.items()}
    return {FILE_NAME: text.encode(), **files}


def _form_for(frames: Sequence[Frame]) -> str:
    """Tersoff for organic matter with no ion and no OPLS-AA types, in which all is to react."""
    elements = {symbol for frame in frames for symbol in frame.symbols}
    typed = any(set(frame.types or ()) - {NO_TYPE} for frame in frames)
    if typed or (elements >= ORGANIC and elements - MOLECULAR_ELEMENTS):
        return "mcsmrff+\n  refit_bonded: true                 # also fit the molecules' own terms"
    if elements >= ORGANIC:
        return "tersoff"
    try:
        common_charges(
            [Composition(Counter(x.symbols), x.charge or 0, x.species, 1) for x in frames], []
        )
    except McsmrffError as error:
        logger.warning("Before you refine, edit `model` in %s: %s", FILE_NAME, error)
    return "mcsmrff+                     # `reactive` and `charges` are guessed from the data"
