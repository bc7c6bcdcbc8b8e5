"""Whether the frames that `generate` wrote are still those of the project as it now stands."""

import hashlib
from pathlib import Path

import numpy as np

from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.cache import digest, structure_digest
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.jobs import cache_of
from mcsmrff.generation.labelling import label
from mcsmrff.generation.seeds import read_seeds
from mcsmrff.settings.project import Project


def content_key(content: bytes) -> str:
    """Returns the name in the cache of what is known about a file of frames."""
    return hashlib.sha256(content).hexdigest()


def note_origin(project: Project, content: bytes) -> None:
    """Notes in the cache which settings and seeds gave that file of frames."""
    cache_of(project).store(content_key(content), {"origin": _origin(project)})


def has_other_seeds(project: Project) -> bool:
    """Says whether `generate` wrote its output for other seeds or recipes than the project's."""
    noted = _noted(project)
    return bool(noted) and noted != _origin(project)


def why_outdated(project: Project, force_tolerance: float = 0.01) -> str | None:
    """Says why `generate.output` cannot be used or renewed unasked, or returns None if it can.

    Of a file from elsewhere, such as an example's, one frame is labelled again. Its RMS force may
    differ by `force_tolerance` eV/Å, as between two builds of one code.
    """
    assert project.settings.generate is not None
    if noted := _noted(project):
        is_same = noted["method"] == _origin(project)["method"]
        return None if is_same else "it was made with another method"
    frames = as_frames(project.settings.generate.output)
    wanted = {symbol for seed in read_seeds(project) for symbol in seed.frame.symbols}
    if missing := wanted.difference(*(x.symbols for x in frames)):
        return f"it was made before a seed had {min(missing)}"
    if not (frames := [x for x in frames if x.forces is not None and x.forces.any()]):
        return None
    stored = max(frames, key=lambda x: (-len(x), np.abs(np.asarray(x.forces)).mean()))
    for again in (x for x in label(project, [stored]).frames if x.forces is not None):
        gap = np.sqrt(np.mean(np.square(np.asarray(again.forces) - np.asarray(stored.forces))))
        if gap > force_tolerance:
            return f"generate.method gives other forces than it holds, by {gap:.2g} eV/Å"
    return None


def _noted(project: Project) -> dict[str, str]:
    assert project.settings.generate is not None
    content = Path(project.settings.generate.output).read_bytes()
    return dict((cache_of(project).load(content_key(content)) or {}).get("origin", {}))


def _origin(project: Project) -> dict[str, str]:
    section = project.settings.generate
    assert section is not None
    seeds = [
        (structure_digest(x.frame), x.settings.model_dump(mode="json", exclude={"path", "md"}))
        for x in read_seeds(project)
    ]
    recipes = section.model_dump(mode="json", include={"relax", "recipes", "sampler"})
    return {
        "method": digest(labeller_of(project).identity, section.interactions_only),
        "set of seeds": digest(seeds),
        "recipe": digest(recipes, project.settings.seed),
    }
