"""The steps of a refinement. Each leaves a file in its round's folder, and is not done twice."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from mcsmrff.data.dataset import Dataset, hold_out
from mcsmrff.data.opls_shift import shifted
from mcsmrff.data.reactions import reactions_of
from mcsmrff.data.screening import screen
from mcsmrff.errors import McsmrffError, file_error, first_few
from mcsmrff.fitting.reaction_energies import reaction_energies
from mcsmrff.fitting.run_folder import (
    COMMITTEE_FOLDER,
    MINIMA_FILE,
    REPORT_FOLDER,
    SETTINGS_FILE,
    Run,
    holds_finished_fit,
    open_run,
    remove_outdated,
    runnable,
)
from mcsmrff.fitting.workflow import fit_dataset
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import read_paths
from mcsmrff.formats.models import load_model
from mcsmrff.formats.output import write_file, write_folder
from mcsmrff.generation.codes import labeller_of
from mcsmrff.generation.labelling import label
from mcsmrff.progress import logger
from mcsmrff.refinement.exploration import choose, explore, extrapolating, modulus_frames
from mcsmrff.refinement.false_phases import preferred_lattices
from mcsmrff.settings.portable import portable_files
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.reactions import ReactionSettings
from mcsmrff.settings.validate import RefineSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import is_cutout
from mcsmrff.validation.checks import Verdict
from mcsmrff.validation.false_minima import marked, own_minima, resting_clusters
from mcsmrff.validation.label_checks import wrong_reactions
from mcsmrff.validation.md_structures import md_structures
from mcsmrff.validation.workflow import saved_verdict, validate_run

ROUNDS_FOLDER, PUBLISHED_FILE = "rounds", "published"
CHOSEN_FILE, ADDED_FILE = "chosen.extxyz", "added.extxyz"
OTHER_COMMITTEE_MEMBERS = 3
REACTION_WEIGHT = 0.2  # enough to bring one within its limit, and leave the forces their say
ROOM_FOR_MODULI = 4  # labels in a round, of which those frames take at most half


@dataclass
class Rounds:
    project: Project
    dataset: Dataset
    folder: Path
    limits: RefineSettings
    force: bool
    labelled: int = 0
    runs: list[Run] = field(default_factory=list)

    @property
    def latest(self) -> Run:
        return self.runs[-1]

    @property
    def room(self) -> int:
        """For labels in one step."""
        return max(min(self.limits.batch, self.limits.budget - self.labelled), 0)

    def fit(self) -> None:
        logger.info("Round %d, with %d frames added so far", len(self.runs), self.labelled)
        folder = self.folder / ROUNDS_FOLDER / f"{len(self.runs):02d}"
        last = self.latest if self.runs else None
        self.runs.append(_fitted(self.project, self.dataset, folder, last))

    def validate(self) -> Verdict:
        run = self.latest
        verdict = saved_verdict(run.folder) or validate_run(run, run.folder)
        _publish(run.folder, self.folder, self.project.settings, self.force)
        for check in (check for check in verdict.checks if check.status == "fail"):
            logger.info("Fails %s: %s", check.name, check.finding)
        return verdict

    def from_md(self, only_extrapolating: bool = False) -> list[Frame]:
        """Labelled snapshots of the latest fit's MD."""
        if not self.room:
            return []
        chosen = _chosen(
            self.project, self.latest, len(self.runs) - 1, self.room, only_extrapolating
        )
        self.labelled += len(chosen)
        return _added(self.project, self.latest, chosen) if chosen else []

    def minima(self) -> list[Frame]:
        """The cluster seeds as the latest fit relaxes them, labelled."""
        run, path = self.latest, self.latest.folder / MINIMA_FILE
        if not path.exists():
            seeds = resting_clusters(run.dataset.train + run.dataset.test)
            found = own_minima(run.model, seeds)[: self.room]
            if not (found and (found := label(self.project, found).frames)):
                return []
            found = [marked(run.model, seeds, x, self.project.settings) for x in found]
            write_file(path, extxyz_text(found))
        frames = read_paths([path]).frames
        self.labelled += len(frames)
        return frames

    def add(self, frames: list[Frame]) -> None:
        if frames:
            self.dataset = _with_frames(self.dataset, frames, self.project.settings)

    def new_wrong_reactions(self) -> list[str]:
        run = self.latest
        reactions = reactions_of(run.project, run.model, run.dataset.train + run.dataset.test)
        wrong = wrong_reactions(run, reaction_energies(run.model, reactions, None, {}))
        return [x["equation"] for x in wrong if x["equation"] not in run.project.settings.reactions]

    def aim_at(self, equations: list[str]) -> None:
        """More frames from MD would not mend those."""
        if equations:
            logger.info("From now on the fit aims at %s.", first_few(equations, 3, "; "))
            settings = self.project.settings
            weight = ReactionSettings(weight=REACTION_WEIGHT / len(equations))
            update = {"reactions": settings.reactions | dict.fromkeys(equations, weight)}
            self.project = replace(self.project, settings=settings.model_copy(update=update))


def _fitted(project: Project, dataset: Dataset, folder: Path, last: Run | None) -> Run:
    if not holds_finished_fit(folder):
        earlier = (
            None if last is None or last.parameters is None else last.parameters["value"].to_dict()
        )
        fit_dataset(
            project,
            dataset,
            folder,
            force=False,
            earlier=earlier,
            runners_up=OTHER_COMMITTEE_MEMBERS,
        )
    return runnable(replace(open_run(folder), project=project))


def _publish(source: Path, folder: Path, settings: Settings, force: bool) -> None:
    """Makes the top folder a run folder of the latest round."""
    top = folder / forcefield_yaml.FILE_NAME
    copy = source.parent / PUBLISHED_FILE  # still there if the user deletes a round to redo it
    ours = [*source.parent.glob(f"*/{top.name}"), *source.parent.glob(copy.name)]
    kept = [path.read_bytes() for path in ours]
    if top.exists() and top.read_bytes() not in kept and not force:
        raise file_error(
            top, None, "no round gave this file. Was it edited? Move it away to go on."
        )
    paths = [*source.glob("*.*"), *source.glob(f"{REPORT_FOLDER}/*")]
    files: dict[str, str | bytes] = {
        str(path.relative_to(source)): path.read_bytes()
        for path in paths
        if not path.name.startswith(".") and path.name not in (CHOSEN_FILE, ADDED_FILE)
    }
    files |= portable_files(settings, SETTINGS_FILE, folder)
    write_folder(folder, files, force=True)
    write_file(copy, top.read_text(encoding="utf-8"))
    remove_outdated(folder, files)


def _chosen(
    project: Project, run: Run, number: int, room: int, only_extrapolating: bool
) -> list[Frame]:
    path = run.folder / CHOSEN_FILE
    if not path.exists():
        settings = project.settings
        structures, labeller = md_structures(run), labeller_of(project)
        if only_extrapolating:  # a fit that passes is not worth a doubtful label
            structures = [
                x
                for x in structures
                if not (labeller.fault(x.frame) or (x.frame.periodic and labeller.poor_for_solids))
            ]
        snapshots = explore(run.model, structures, settings, 1000 * settings.seed + number + 1)
        if only_extrapolating and not (snapshots := extrapolating(run.model, snapshots)):
            return []
        runners_up = [
            load_model(member) for member in sorted((run.folder / COMMITTEE_FOLDER).glob("*.yaml"))
        ]
        frames = []
        if room >= ROOM_FOR_MODULI and labeller.takes_cells and not labeller.poor_for_solids:
            most = settings.refine.max_atoms
            frames = modulus_frames(run.model, structures, run.dataset.train, most)[: room // 4 * 2]
            frames += preferred_lattices(run.model, structures)[: (room - len(frames)) // 2]
        committee = [run.model, *(x for x in runners_up if x.form == run.model.form)]
        frames += choose(snapshots, committee, run.dataset.train, room - len(frames))
        if not frames:
            raise McsmrffError(
                f"MD gave no frame to label. Name a sound structure of at most refine.max_atoms "
                f"({settings.refine.max_atoms}) atoms as a seed or under `structures`. The last "
                f"fit and its report are in {run.folder}."
            )
        write_file(path, extxyz_text(frames))
    return read_paths([path]).frames


def _added(project: Project, run: Run, chosen: list[Frame]) -> list[Frame]:
    path = run.folder / ADDED_FILE
    if not path.exists():
        reading = label(project, chosen)
        for entry in reading.left_out:
            logger.warning("left out %s: %s", entry.source, entry.reason)
        if not reading.frames:
            raise McsmrffError(
                f"No frame of {run.folder / CHOSEN_FILE} could be labelled. Check generate.method."
            )
        write_file(path, extxyz_text(reading.frames))
    return read_paths([path]).frames


def _with_frames(dataset: Dataset, added: list[Frame], settings: Settings) -> Dataset:
    """The held-out frames stay the same, so that rounds can be compared.

    Not so with `generate.labels` or a solution: the first frames say nothing of the error in MD.
    """
    added = [shifted(frame, settings) for frame in added]
    kept, left_out = screen(dataset.train + added, settings.data, settings.fit.offsets)
    if lost := set(dataset.train) - set(kept):
        logger.warning(
            "%d earlier frames are now outliers. Is generate.method the one that labelled them?",
            len(lost),
        )
    held_out: list[Frame] = []
    few = settings.generate and settings.generate.labels
    if (few or any(map(is_cutout, added))) and not settings.data.test:
        new = [frame for frame in added if frame in kept]
        held_out = hold_out(new, settings.data.holdout, settings.seed)[1]
    training = [frame for frame in kept if frame not in held_out]
    return Dataset(training, dataset.test + held_out, dataset.left_out + left_out)
