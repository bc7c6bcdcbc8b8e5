"""The typed molecules of a project, by which structures without types get theirs."""

from collections.abc import Callable
from contextlib import suppress

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.formats.frames import as_frames
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.molecules import molecules_of, typed_like


def typed_molecules(project: Project) -> list[Frame]:
    """Those of `model.molecules`, then the seeds that have types."""
    settings, examples = project.settings, []
    for number, path in enumerate(settings.model.molecules if settings.model else []):
        try:
            frames = as_frames(path)
        except McsmrffError as error:
            raise project.error(("model", "molecules", number), str(error)) from None
        if not any(frame.types for frame in frames):
            message = f"{path} has no types. Give a CML file with labels, or a LigParGen data file."
            raise project.error(("model", "molecules", number), message)
        examples += frames
    for seed in settings.generate.seeds if settings.generate else []:
        with suppress(McsmrffError):  # a fit to finished frames does not need its seeds
            examples += as_frames(seed.path)
    return [frame for frame in examples if frame.types]


def typing_by_molecules(project: Project) -> Callable[[Frame], Frame]:
    """Gives an untyped structure the types and bonds of the project's molecules."""
    model = project.settings.model
    if model is not None and not FORMS[model.form].molecular:
        return lambda frame: frame
    molecules = [molecule for molecule in molecules_of(typed_molecules(project)) if molecule.bonds]
    covalent = {symbol for molecule in molecules for symbol in molecule.symbols}
    named = {*model.reactive, *model.charges} if model else set()

    def with_types(frame: Frame) -> Frame:
        try:
            return typed_like(frame, molecules, named | (set(frame.symbols) - covalent))
        except McsmrffError:
            if model is None:  # nothing needs the types yet
                return frame
            raise

    return with_types
