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


def why_outdated(project: Project, force_tolerance: float = 0.01) -> str | None:
    """Says why `generate.output` does not belong to this project, or returns None if it does.

    Of a file from elsewhere, such as an example's, only the method can be tested. One of its frames
    is labelled again, and its RMS force may differ by `force_tolerance` eV/Å, as between two builds
    of one code.
    """
    assert project.settings.generate is not None
    output = Path(project.settings.generate.output)
    if noted := (cache_of(project).load(content_key(output.read_bytes())) or {}).get("origin"):
        changed = [part for part, value in _origin(project).items() if noted.get(part) != value]
        return f"it was made with another {' and '.join(changed)}" if changed else None
    frames = [x for x in as_frames(output) if x.forces is not None and x.forces.any()]
    if not frames:
        return None
    stored = max(frames, key=lambda x: (-len(x), np.abs(np.asarray(x.forces)).mean()))
    for again in (x for x in label(project, [stored]).frames if x.forces is not None):
        gap = np.sqrt(np.mean(np.square(np.asarray(again.forces) - np.asarray(stored.forces))))
        if gap > force_tolerance:
            return f"generate.method gives other forces than it holds, by {gap:.2g} eV/Å"
    return None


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
