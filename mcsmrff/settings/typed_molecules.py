"""The typed molecules of a project, by which structures without types get theirs."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.opls_typing.perception import has_untyped_carbon, new_molecules
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.models import load_model
from mcsmrff.formats.opls_tables import default_table
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.molecules import lone_elements, molecules_of, typed_like


def typed_molecules(project: Project, frames: Sequence[Frame] = ()) -> list[Frame]:
    """Returns the typed molecules of `model.molecules` and the seeds, and types any others.

    A form with no OPLS-AA types has none.
    """
    settings, examples = project.settings, []
    if settings.model and not settings.molecular_model:
        return []
    for number, path in enumerate(settings.model.molecules if settings.model else []):
        try:
            examples += as_frames(path)
        except McsmrffError as error:
            raise project.error(("model", "molecules", number), str(error)) from None
    for seed in settings.generate.seeds if settings.generate else []:
        with suppress(McsmrffError):  # a fit to finished frames does not need its seeds
            examples += as_frames(seed.path)
    typed = [frame for frame in examples if frame.types]
    return typed + _by_rules(project, [*examples, *frames])


def _by_rules(project: Project, frames: Sequence[Frame]) -> list[Frame]:
    """Types each formula in its frame of lowest energy, whose bonds are the least stretched."""
    model = project.settings.model
    if model is None or model.opls.table:
        return []
    named, found = {*model.reactive, *model.charges}, list[Frame]()
    by_energy = sorted(frames, key=lambda frame: -(frame.energy or 0.0))
    lowest = [x for x in {x.species: x for x in by_energy}.values() if has_untyped_carbon(x)]
    if not lowest:
        return []
    known = molecules_of(frames)
    known += [x for path in model.start for x in load_model(path, species=model.species).molecules]
    for frame in lowest:
        found += new_molecules(frame, [*known, *molecules_of(found)], default_table(), named)
    return found


def typing_by_molecules(project: Project) -> Callable[[Frame], Frame]:
    """Gives an untyped structure the types and bonds of the project's molecules."""
    model = project.settings.model
    molecules = [molecule for molecule in molecules_of(typed_molecules(project)) if molecule.bonds]
    if not molecules:
        return lambda frame: frame
    covalent = {symbol for molecule in molecules for symbol in molecule.symbols}
    named = {*model.reactive, *model.charges} if model else set()

    def with_types(frame: Frame) -> Frame:
        try:
            loose = named | (set(frame.symbols) - covalent) | lone_elements([frame])
            return typed_like(frame, molecules, loose)
        except McsmrffError:
            if model is None:  # nothing needs the types yet
                return frame
            raise

    return with_types
