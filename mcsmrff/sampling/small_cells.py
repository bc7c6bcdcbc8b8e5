"""Snapshots of the states in cells of a few atoms, which DFT can label in minutes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcsmrff.engines.lammps.md import simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.run_folder import Run
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.output import write_file
from mcsmrff.properties.ensembles import cell_of
from mcsmrff.sampling.exploration import explore
from mcsmrff.settings.project import Settings
from mcsmrff.settings.state_structures import mixture_of
from mcsmrff.states.explorations import Found, trial_start
from mcsmrff.states.snapshots import snapshots_of
from mcsmrff.states.state import Exploration, State
from mcsmrff.structures.crystals import conventional_cell, density_of, with_cell
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import ROLE, SAMPLE, state_of

SMALL_CELLS_FILE = "small-cells.extxyz"


@dataclass(frozen=True)
class SmallCellRun(Exploration):
    """MD at a fixed cell. A liquid is first melted, at `heat` times its temperature."""

    heat: float = 2.5

    def explore(self, state: State, settings: Settings, seed: int) -> Found:
        """Runs it, and offers the later half as samples."""
        frame, usual = trial_start(state, settings, seed)
        usual = replace(usual, ensemble="NVT")
        with open_session(state.model) as session:
            if state.kind.flows:
                hot = replace(usual, temperature=self.heat * usual.temperature, time=usual.time / 4)
                frame = [frame, *snapshots_of(state, simulate(session, frame, hot))][-1]
            snapshots = snapshots_of(state, simulate(session, frame, usual))
        return Found(samples=snapshots[len(snapshots) // 2 :])


def higher_candidates(run: Run, states: Sequence[State], known: Sequence[Frame]) -> list[Frame]:
    """Returns the frames from which those for the higher level are chosen.

    They are of small cells where a state has one. Defects, surfaces and glasses need none, as
    their crystal or melt stands for them. Any other state offers its samples among those `known`.
    """
    settings, path = run.project.settings, run.folder / SMALL_CELLS_FILE
    by_name = {state.name: state for state in states}
    small = [
        _in_small_cell(x, by_name[x.settings.of or x.name].frame, settings)
        for x in states
        if x.kind.has_small_cell and x.settings.md
    ]
    # Kept in the run, so that job folders still match when it resumes on another machine.
    if small and not path.exists():
        found = explore(small, settings, settings.seed).values()
        if snapshots := [x.unlabelled() for own in found for x in own.samples]:
            write_file(path, extxyz_text(snapshots))
    whole = {
        x.name
        for x in states
        if not (x.kind.has_small_cell or x.settings.of or x.settings.composition)
    }
    samples = [x for x in known if x.info.get(ROLE) == SAMPLE and state_of(x) in whole]
    return samples + (as_frames(path) if path.exists() else [])


def _in_small_cell(state: State, crystal: Frame, settings: Settings) -> State:
    assert settings.higher is not None
    atoms = settings.higher.atoms
    if state.settings.composition:
        frame = mixture_of(state.settings, settings).packed(atoms, settings.seed)
    else:
        frame = cell_of(conventional_cell(crystal, primitive=True), atoms)
        swelling = density_of(frame) / density_of(state.frame)
        frame = with_cell(frame, frame.cell * swelling ** (1 / 3))
    kind = replace(state.kind, explorations=(SmallCellRun(),), own_size=True)
    return replace(state, frame=frame, kind=kind)
