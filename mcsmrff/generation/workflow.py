"""`generate`: from seeds to labelled frames."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.output import refuse_to_overwrite, write_file
from mcsmrff.generation import perturb
from mcsmrff.generation.labelling import label
from mcsmrff.generation.seeds import load_seeds
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame


def generate(project: PathName, *, force: bool = False) -> Path:
    """Perturbs and labels the project's seeds, and returns the file of frames."""
    loaded = load_project(project)
    settings = loaded.settings.generate
    if settings is None:
        raise loaded.error(("generate",), "this section is missing. Add it, with `seeds:`.")
    output = Path(settings.output)
    refuse_to_overwrite([output], force)
    rng = np.random.default_rng(loaded.settings.seed)
    structures = [x for seed in load_seeds(loaded) for x in _variations(seed, rng)]
    frames = label(loaded, structures).frames
    if not frames:
        raise McsmrffError("No structure could be labelled. Check the seeds' charges and spins.")
    write_file(output, extxyz_text(frames))
    return output


def _variations(seed: Frame, rng: np.random.Generator) -> Iterator[Frame]:
    seed = seed.unlabelled()
    low, high = 0.03, 0.2
    for amplitude in np.linspace(low, high, 40):
        frame = perturb.rotated(perturb.rattled(seed, amplitude, rng), rng)
        yield replace(frame, info={"recipe": "rattle"})
    for distance in np.linspace(0, 2.0, 21)[1:]:
        frame = perturb.rotated(perturb.pulled(perturb.rattled(seed, low, rng), distance, rng), rng)
        yield replace(frame, info={"recipe": "separate"})
