"""Takes the labels that test one round's fit, and leaves them in its folder."""

from dataclasses import replace

from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.run_folder import (
    COMMITTEE_FOLDER,
    FRESH_FILE,
    MINIMA_FILE,
    TRIALS_FILE,
    VERDICT_FILE,
    Run,
)
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.formats.models import load_model
from mcsmrff.formats.output import write_folder
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.labelling import label
from mcsmrff.progress import logger
from mcsmrff.properties.elastic import ONE_SIDED, resting_sets
from mcsmrff.refinement.choice import choose
from mcsmrff.refinement.exploration import Found, explore
from mcsmrff.settings.named_structures import sampled_structures
from mcsmrff.settings.project import Project
from mcsmrff.settings.validate import RefineSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import with_origin
from mcsmrff.validation.crystal_properties import crystal_properties
from mcsmrff.validation.false_minima import marked, own_minima, resting_clusters
from mcsmrff.validation.fresh_labels import MINIMUM, ROLE, trials_text
from mcsmrff.validation.reference_labels import property_labels
from mcsmrff.validation.states import State

CHOSEN_FILE = "chosen.extxyz"
ADDED_FILE = "added.extxyz"  # what an earlier release had for FRESH_FILE


def take_labels(
    run: Run, states: list[State], number: int, limits: RefineSettings, room: int
) -> None:
    """Chooses and labels at most `room` frames for a round. It resumes with the same ones."""
    chosen, batch = run.folder / CHOSEN_FILE, limits.batch
    if not (chosen.exists() and (run.folder / TRIALS_FILE).exists()):
        write_folder(run.folder, _chosen_files(run, states, number, batch, room), force=True)
        (run.folder / VERDICT_FILE).unlink(missing_ok=True)  # from before it was tried
    if not chosen.exists():
        return
    reading = label(run.project, as_frames(chosen))
    for entry in reading.left_out:
        logger.warning("left out %s: %s", entry.source, entry.reason)
    if not reading.frames:
        raise McsmrffError(f"No frame of {chosen} could be labelled. Check generate.method.")
    others = [x for x in reading.frames if x.info.get(ROLE) != MINIMUM]
    seeds, settings = resting_clusters(run.dataset.train + run.dataset.test), run.project.settings
    minima = [marked(run.model, seeds, x, settings) for x in reading.frames if x not in others]
    # The first of several fits has seen no MD, so its properties would all miss.
    if number or not limits.min_rounds:
        left = min(2 * batch // 3, room - len(reading.frames))
        others += _of_properties(run, states, others, number, left)
    parts = {MINIMA_FILE: minima, FRESH_FILE: others}
    write_folder(run.folder, {name: extxyz_text(x) for name, x in parts.items() if x}, force=True)


def _of_properties(
    run: Run, states: list[State], taken: list[Frame], number: int, room: int
) -> list[Frame]:
    settings = run.project.settings
    resting = {x: sets[-1] for x, sets in resting_sets([*run.dataset.train, *taken]).items()}
    if not (resting and room > 0):
        return []
    crystals = crystal_properties(run, states, run.folder)
    return property_labels(run.project, crystals, resting, 1000 * settings.seed + number, room)


def labels_of(run: Run) -> list[Frame]:
    """Reads the frames that were labelled in this run's round."""
    labels = FRESH_FILE if (run.folder / FRESH_FILE).exists() else ADDED_FILE
    paths = [run.folder / name for name in (MINIMA_FILE, labels) if (run.folder / name).exists()]
    return [with_origin(frame) for frame in read_paths(paths).frames]


def _chosen_files(
    run: Run, states: list[State], number: int, batch: int, room: int
) -> dict[str, str]:
    settings = run.project.settings
    small = sampled_structures(run.project)
    states = [replace(x, frame=small.get(x.name, x.frame)) for x in states]
    states = [x for x in states if x.settings.md and _can_label(run.project, x)]
    found = explore(states, settings, 1000 * settings.seed + number + 1)
    frames = _at_rest(run, found, batch, room // 2)
    rivals = map(load_model, sorted((run.folder / COMMITTEE_FOLDER).glob("*.yaml")))
    committee = [run.model, *(x for x in rivals if x.form == run.model.form)]
    frames += choose(states, found, committee, run.dataset.train, min(batch, room - len(frames)))
    frames = [replace(x.unlabelled(), info=x.info | {"recipe": "refine"}) for x in frames]
    trials = {name: own.trial for name, own in found.items() if own.trial}
    chosen = {CHOSEN_FILE: extxyz_text(frames)} if frames else {}
    return chosen | {TRIALS_FILE: trials_text(trials)}


def _at_rest(run: Run, found: dict[str, Found], batch: int, room: int) -> list[Frame]:
    """Chooses the frames at rest to label: each crystal's strains, and the clusters' minima.

    Beside a small batch the strains are one-sided, and beside a very small one they come only once.
    """
    known, frames = resting_sets(run.dataset.train), list[Frame]()
    for name, own in found.items():
        few = len(own.resting) <= batch // 3
        strains = own.resting if few else own.resting[:ONE_SIDED]
        small = all(len(x) <= run.project.settings.refine.max_atoms for x in strains)
        due = name not in known or few or len(strains) <= batch // 4
        if due and small and len(frames) + len(strains) <= room:
            frames += strains
    seeds = resting_clusters(run.dataset.train + run.dataset.test)
    return frames + own_minima(run.model, seeds)[: room - len(frames)]


def _can_label(project: Project, state: State) -> bool:
    settings, labeller = project.settings, labeller_of(project)
    if state.kind.name == "solution":  # which can be cut into clusters
        return True
    reason, most = labeller.fault(state.frame), settings.refine.max_atoms
    own_frames = settings.generate and set(settings.data.train) - {settings.generate.output}
    if len(state.frame) > most and not state.derived:
        reason = f"it has more than refine.max_atoms ({most}) atoms"
    elif state.frame.periodic and labeller.poor_for_solids and own_frames:
        reason = f"{labeller.name} would spoil your own frames of a solid. Set generate.method"
    if reason:
        logger.warning("The state %s gets no labels: %s.", state.name, reason)
    return not reason
