"""The structures that a force field is tried on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ase.build import bulk
from ase.data import atomic_numbers, reference_states

from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.run_folder import Run
from mcsmrff.formats.frames import expand
from mcsmrff.generation.seeds import read_seeds
from mcsmrff.progress import logger
from mcsmrff.settings.named_structures import named_structures
from mcsmrff.settings.project import Project
from mcsmrff.settings.structures import StructureSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.label_checks import composition

FROM_THE_DATA = 3
NOTHING_KNOWN = StructureSettings(path="unnamed")


@dataclass(frozen=True)
class MdStructure:
    name: str
    frame: Frame
    settings: StructureSettings = NOTHING_KNOWN


def md_structures(run: Run, given: Sequence[Frame] = ()) -> list[MdStructure]:
    """The named structures and the seeds. Without any, the best of the training frames."""
    project = _without_lost_files(run.project)
    entries = project.settings.structures
    structures = [
        MdStructure(name, x, entries[name]) for name, x in named_structures(project).items()
    ]
    structures += [MdStructure(Path(frame.source.split(",")[0]).stem, frame) for frame in given]
    named_files = {entry.path for entry in entries.values()}
    named_seeds = {Path(path).stem for path in named_files if path}
    for seed in read_seeds(project):
        if seed.settings.md and seed.name not in named_seeds:
            structures.append(MdStructure(seed.name, seed.frame))
    structures = structures or _from_the_data(run.dataset.train) or _elemental_crystals(run)
    distinct: dict[str, MdStructure] = {}
    for structure in structures:
        name = structure.name
        if name in distinct:
            name += f" ({len(distinct) + 1})"
        if len(structure.frame) > 1 or structure.frame.periodic:
            distinct[name] = MdStructure(
                name, replace(structure.frame.unlabelled(), source=name), structure.settings
            )
    return list(distinct.values())


def _without_lost_files(project: Project) -> Project:
    """A run folder may have been moved away from the structures that its settings name."""

    def found(path: str | None) -> bool:
        try:
            return path is None or bool(expand(path))
        except McsmrffError:
            logger.warning("%s is not there, so nothing is checked on it.", path)
            return False

    settings = project.settings
    kept = {name: entry for name, entry in settings.structures.items() if found(entry.path)}
    structures = {
        name: entry.model_copy(
            update={"energy_above": {x: gap for x, gap in entry.energy_above.items() if x in kept}}
        )
        for name, entry in kept.items()
    }
    generate, model = settings.generate, settings.model
    if generate:
        generate = generate.model_copy(
            update={"seeds": [x for x in generate.seeds if found(x.path)]}
        )
    if model:
        model = model.model_copy(update={"molecules": list(filter(found, model.molecules))})
    update = {"structures": structures, "generate": generate, "model": model}
    return replace(project, settings=settings.model_copy(update=update))


def _from_the_data(frames: Sequence[Frame]) -> list[MdStructure]:
    """The lowest in energy of each of the commonest clusters and crystal compositions."""
    families: dict[object, list[Frame]] = {}
    for frame in frames:
        families.setdefault(composition(frame), []).append(frame)
    common = sorted(families.values(), key=len, reverse=True)[:FROM_THE_DATA]
    best = [min(x, key=lambda f: (f.energy is None, (f.energy or 0) / len(f))) for x in common]
    return [MdStructure(frame.species, frame) for frame in best]


def _elemental_crystals(run: Run) -> list[MdStructure]:
    (element, *others) = run.model.bare_elements or {"X"}
    symmetry = (reference_states[atomic_numbers[element]] or {}).get("symmetry")
    if others or run.model.molecular or symmetry not in ("diamond", "fcc", "bcc", "hcp"):
        return []
    return [
        MdStructure(
            f"{symmetry} {element}", Frame.from_atoms(bulk(element, cubic=symmetry != "hcp"))
        )
    ]
