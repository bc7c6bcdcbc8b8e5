"""Which method `validate` may ask for labels, and the labels that it takes for the properties."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcsmrff.engines.lammps.session import open_session
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.run_folder import SETTINGS_FILE, Run
from mcsmrff.formats.yaml_document import YamlDocument
from mcsmrff.generation.codes import labeller_of, sevennet
from mcsmrff.generation.labelling import label
from mcsmrff.progress import logger
from mcsmrff.properties.elastic import labelled_tensor, resting_sets, strain_between
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.crystal_properties import CrystalProperties
from mcsmrff.validation.reference_labels import property_labels, rest_by_labels, strain_set

MOST_LABELS = 100
SAME_LATTICE, LATTICE_STEPS = 0.002, 2  # the first as a strain


def reference_project(run: Run, folder: Path) -> Project | None:
    """One whose `generate.method` is the reference. None if there is to be none."""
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
    project = Project(project.settings.model_copy(update={"generate": generate}), document)
    try:
        labeller = labeller_of(project)
    except McsmrffError as error:
        if choice != "auto":
            raise McsmrffError(str(error).partition("generate.method: ")[2]) from None
        return None
    unsuited = labeller.poor_for_solids or labeller.run_by_user
    return None if choice == "auto" and unsuited else project


def takes_labels(run: Run) -> bool:
    """Unless it is asked to, a fit keeps to those that `refine` took."""
    return run.project.settings.validation.reference != "auto" or not run.model.trained_on


def reference_frames(project: Project, crystals: Mapping[str, CrystalProperties]) -> list[Frame]:
    """Returns each crystal's strains, and the frames of its other properties."""
    labeller, strains = labeller_of(project), []
    for name, crystal in crystals.items():
        with open_session(crystal.state.model) as session:
            own = strain_set(session, crystal.state, 0)
        reason, most = labeller.fault(crystal.rest), project.settings.refine.max_atoms
        if len(crystal.rest) > most:
            reason = f"it has more than refine.max_atoms ({most}) atoms"
        if reason or not own:
            reason = reason or "the force field relaxes it to another density"
            logger.warning("%s gets no reference values: %s.", name, reason)
        else:
            strains += own
    resting = _resting(project, strains)
    # Moduli change fast with the volume, and a force field from elsewhere has another lattice.
    for _ in range(LATTICE_STEPS):
        moved = [x for name, frames in resting.items() for x in _moved(crystals[name], frames)]
        resting |= _resting(project, moved)
    frames = [frame for own in resting.values() for frame in own]
    return frames + property_labels(project, crystals, resting, 0, MOST_LABELS)


def _resting(project: Project, strains: list[Frame]) -> dict[str, list[Frame]]:
    return {name: sets[-1] for name, sets in resting_sets(label(project, strains).frames).items()}


def _moved(crystal: CrystalProperties, resting: list[Frame]) -> list[Frame]:
    """The strains at the reference's own lattice, unless they are there already."""
    tensor, rest = labelled_tensor(resting), rest_by_labels(crystal, resting)
    if not (tensor and rest) or np.abs(strain_between(resting[0], rest)).max() < SAME_LATTICE:
        return []
    return tensor.moved_to(rest).frames
