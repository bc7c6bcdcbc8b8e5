"""Which method `validate` may ask for labels, and the labels that it takes for the properties."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mcsmrff.engines.lammps.session import open_session
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.run_folder import SETTINGS_FILE, Run
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.yaml_document import YamlDocument
from mcsmrff.generation.codes import labeller_of, sevennet
from mcsmrff.generation.labelling import label
from mcsmrff.progress import logger
from mcsmrff.properties.elastic import labelled_tensor, resting_sets, strain_between
from mcsmrff.properties.labelled_rest import cell_by_labels
from mcsmrff.properties.property import Subject
from mcsmrff.properties.table import PropertyTable
from mcsmrff.sampling.property_labels import property_labels
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import Project
from mcsmrff.states.explorations import strain_set
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame


def reference_project(run: Run, folder: Path) -> Project | None:
    """Returns a project whose `generate.method` is the reference, if there is to be one."""
    project, choice = run.project, run.project.settings.validation.reference
    generate = project.settings.generate
    if choice == "method" and not generate:
        raise McsmrffError("The reference `method` is generate.method, which needs a --project.")
    if choice == "auto" and not generate:
        from_elsewhere = not (run.model.trained_on or run.dataset.train)
        choice = "sevennet" if from_elsewhere and sevennet.is_installed() else "none"
    if choice == "none":
        return None
    if choice not in ("auto", "method"):
        generate = GenerateSettings(method=MethodSettings.model_validate(choice))
    # Labels are cached beside the project file, and a lone potential file has none.
    has_file = bool(project.document.lines)
    document = project.document if has_file else YamlDocument(folder / SETTINGS_FILE)
    shift = project.level_shift if generate is project.settings.generate else None
    project = Project(project.settings.model_copy(update={"generate": generate}), document, shift)
    try:
        labeller = labeller_of(project)
    except McsmrffError as error:
        if choice != "auto":
            raise McsmrffError(str(error).partition("generate.method: ")[2]) from None
        return None
    unsuited = labeller.poor_for_solids or labeller.run_by_user
    return None if choice == "auto" and unsuited else project


def takes_labels(run: Run) -> bool:
    """Says whether `validate` asks for labels. Unasked, a fit keeps to those that `refine` took."""
    return run.project.settings.validation.reference != "auto" or not run.model.trained_on


def reference_frames(
    project: Project, crystals: Sequence[State], table: PropertyTable,
    subjects: Mapping[str, Subject], most_labels: int = 100, lattice_steps: int = 2,
) -> list[Frame]:  # fmt: skip
    """Labels each crystal's strains, and up to `most_labels` frames of the table's other formulas.

    Moduli change fast with the volume, and a force field from elsewhere has another lattice. So the
    strains move to the reference's own, in up to `lattice_steps`.
    """
    labeller, strains, rests = labeller_of(project), [], {}
    for crystal in crystals:
        if (rest := subjects[crystal.name].rest) is None or rest.stiffness is None:
            continue
        with open_session(crystal.model) as session:
            own, rests[crystal.name] = strain_set(session, crystal, 0), (crystal.model, rest.frame)
        reason, most = labeller.fault(rest.frame), project.settings.refine.max_atoms
        if len(rest.frame) > most:
            reason = f"it has more than refine.max_atoms ({most}) atoms"
        if reason or not own:
            reason = reason or "the force field relaxes it to another density"
            logger.warning("%s gets no reference values: %s.", crystal.name, reason)
        else:
            strains += own
    resting = _resting(project, strains)
    for _ in range(lattice_steps):
        moved = [x for name, frames in resting.items() for x in _moved(*rests[name], frames)]
        resting |= _resting(project, moved)
    frames = [frame for own in resting.values() for frame in own]
    return frames + property_labels(project, table, subjects, resting, 0, most_labels)


def _resting(project: Project, strains: list[Frame]) -> dict[str, list[Frame]]:
    return {name: sets[-1] for name, sets in resting_sets(label(project, strains).frames).items()}


def _moved(model: ForceField, own: Frame, resting: list[Frame]) -> list[Frame]:
    """The strains at the reference's own lattice, unless they are there already."""
    tensor, rest = labelled_tensor(resting), cell_by_labels(model, own, resting)
    if (
        not (tensor and rest)
        or np.abs(strain_between(resting[0], rest)).max() < tensor.lattice_limit
    ):
        return []
    return tensor.moved_to(rest).frames
