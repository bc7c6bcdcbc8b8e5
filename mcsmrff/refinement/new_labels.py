"""Takes the labels that test one round's fit, and leaves them in its folder."""

from dataclasses import replace

from mcsmrff.data.opls_shift import SOLVENT_KEY
from mcsmrff.dynamics.runner import Runner
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.metrics import compare
from mcsmrff.fitting.run_folder import (
    COMMITTEE_FOLDER,
    FRESH_FILE,
    MINIMA_FILE,
    TRIALS_FILE,
    VERDICT_FILE,
    Run,
)
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.formats.models import load_model
from mcsmrff.formats.output import write_folder
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.labelling import label
from mcsmrff.judging import Check, CheckKind
from mcsmrff.progress import logger
from mcsmrff.properties.elastic import ONE_SIDED, resting_sets
from mcsmrff.properties.property import Bench
from mcsmrff.sampling.choice import Choice
from mcsmrff.sampling.exploration import explore
from mcsmrff.sampling.false_minima import marked, own_minima, resting_clusters
from mcsmrff.sampling.fresh_labels import Trial, trials_text
from mcsmrff.sampling.property_labels import property_labels
from mcsmrff.settings.project import Project
from mcsmrff.settings.state_structures import sampled_structures
from mcsmrff.states.explorations import Found
from mcsmrff.states.measuring import properties_at_rest
from mcsmrff.states.snapshots import sound
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import (
    MINIMUM,
    PHASE,
    ROLE,
    SAMPLE,
    state_of,
    trajectory_of,
    with_origin,
)

CHOSEN_FILE = "chosen.extxyz"


def take_labels(run: Run, states: list[State], runner: Runner, number: int, room: int) -> None:
    """Chooses and labels at most `room` frames for a round. It resumes with the same ones."""
    limits = run.project.settings.refine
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
    minima = [
        marked(run.as_fitted.model, seeds, x, settings) for x in reading.frames if x not in others
    ]
    # The first of several fits has seen no MD, so its properties would all miss.
    if number or not limits.min_rounds:
        left = min(2 * batch // 3, room - len(reading.frames))
        others += _of_properties(run, states, runner, others, number, left)
    parts = {MINIMA_FILE: minima, FRESH_FILE: others}
    write_folder(run.folder, {name: extxyz_text(x) for name, x in parts.items() if x}, force=True)


def _of_properties(
    run: Run, states: list[State], runner: Runner, taken: list[Frame], number: int, room: int
) -> list[Frame]:
    settings = run.project.settings
    resting = {x: sets[-1] for x, sets in resting_sets([*run.dataset.train, *taken]).items()}
    if not (resting and room > 0):
        return []
    bench, seed = Bench(runner, settings), 1000 * settings.seed + number
    table = properties_at_rest([x.as_fitted for x in states], bench)
    return property_labels(run.project, table, bench.subjects, resting, seed, room)


def labels_of(run: Run, core: float = 0.9) -> list[Frame]:
    """Reads the frames that were labelled in this run's round, for the next fit.

    A phase that has fallen within the `core` of a wall only judges this one. As a training frame it
    would move that wall inward, and open deeper phases. The fit's own search closes it.
    """
    paths = [
        run.folder / name for name in (MINIMA_FILE, FRESH_FILE) if (run.folder / name).exists()
    ]
    frames = [with_origin(frame) for frame in read_paths(paths).frames]
    frames = [x for x in frames if x.info.get(ROLE) != PHASE or sound(run.model, [x], core)]
    return [lightened(run.as_fitted.model, x) for x in frames]


def lightened(model: ForceField, frame: Frame, depth: float = 0.15) -> Frame:
    """Lowers the weight of a snapshot that the model put over `depth` eV/atom too low.

    Its MD fell into a hole. The next fit need only put such a frame high, and following its large
    forces would spoil the states themselves.
    """
    is_snapshot = frame.periodic and trajectory_of(frame) and frame.info.get(ROLE) != PHASE
    # A solution's labels cannot be compared until they are shifted.
    if not is_snapshot or SOLVENT_KEY in frame.info:
        return frame
    if (gap := -compare(model, [frame])[0].error("energy_per_atom").sum()) <= depth:
        return frame
    weight = float(f"{frame.info.get('weight', 1.0) * (depth / gap) ** 2:.2g}")
    return replace(frame, info={**frame.info, "weight": weight})


def with_emphasis(labels: list[Frame], checks: list[Check], factor: float = 4.0) -> list[Frame]:
    """Raises the weight of the samples' energies in each state that has failed that check.

    More frames alone would not mend a small miss that the fit accepts for better forces.
    """
    failed = {x.state for x in checks if x.kind is CheckKind.ENERGY and x.status == "fail"}
    return [
        replace(x, info={**x.info, "energy_weight": factor * x.info.get("energy_weight", 1.0)})
        if x.info.get(ROLE) == SAMPLE and state_of(x) in failed
        else x
        for x in labels
    ]


def _chosen_files(
    run: Run, states: list[State], number: int, batch: int, room: int
) -> dict[str, str]:
    settings = run.project.settings
    small = sampled_structures(run.project)
    states = [replace(x, frame=small.get(x.name, x.frame)) for x in states]
    states = [x for x in states if x.settings.md and _can_label(run.project, x)]
    found = explore(states, settings, 1000 * settings.seed + number + 1)
    frames = _at_rest(run, found, batch, room // 2)
    others = map(load_model, sorted((run.folder / COMMITTEE_FOLDER).glob("*.yaml")))
    committee = [run.model, *(x for x in others if x.form == run.model.form)]
    count = min(batch, room - len(frames))
    frames += Choice().choose(states, found, committee, run.dataset.train, count)
    frames = [replace(x.unlabelled(), info=x.info | {"recipe": "refine"}) for x in frames]
    trials = {
        x.name: Trial(x.temperature, x.pressure, check)
        for x in states
        if (check := found[x.name].trial)
    }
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
    return frames + own_minima(run.as_fitted.model, seeds)[: room - len(frames)]


def _can_label(project: Project, state: State) -> bool:
    settings, labeller = project.settings, labeller_of(project)
    reason, most = labeller.fault(state.frame), settings.refine.max_atoms
    own_frames = settings.generate and set(settings.data.train) - {settings.generate.output}
    if len(state.frame) > most and not state.kind.builder:
        reason = f"it has more than refine.max_atoms ({most}) atoms. Give a liquid a `sampled` box"
    elif state.frame.periodic and labeller.poor_for_solids and own_frames:
        reason = f"{labeller.name} would spoil your own frames of a solid. Set generate.method"
    if reason:
        logger.warning("The state %s gets no labels: %s.", state.name, reason)
    return not reason
