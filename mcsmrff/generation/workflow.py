"""`generate`: from seeds to labelled frames."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName, as_frames
from mcsmrff.formats.output import refuse_to_overwrite, write_file
from mcsmrff.generation import perturb, xtb
from mcsmrff.progress import logger, progress
from mcsmrff.settings.generate import GenerateSettings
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
    structures = [x for seed in as_frames(settings.seeds) for x in _variations(seed, settings, rng)]
    frames = []
    with progress("Labelling", len(structures)) as advance, threadpool_limits(1):
        for structure in structures:
            try:
                frames.append(xtb.label(structure, settings.method))
            except McsmrffError as error:
                logger.warning("left out a variation of %s: %s", structure.source, error)
            advance("")
    if not frames:
        raise McsmrffError("No structure could be labelled. Check the seeds' charges and spins.")
    write_file(output, extxyz_text(frames))
    return output


def _variations(
    seed: Frame, settings: GenerateSettings, rng: np.random.Generator
) -> Iterator[Frame]:
    seed = seed.unlabelled()
    low, high = settings.amplitude
    for amplitude in np.linspace(low, high, settings.rattled):
        frame = perturb.rotated(perturb.rattled(seed, amplitude, rng), rng)
        yield replace(frame, info={"recipe": "rattle"})
    for distance in np.linspace(0, settings.pull_distance, settings.pulled + 1)[1:]:
        frame = perturb.rotated(perturb.pulled(perturb.rattled(seed, low, rng), distance, rng), rng)
        yield replace(frame, info={"recipe": "separate"})
