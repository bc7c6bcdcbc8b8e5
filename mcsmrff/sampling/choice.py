"""Which of the structures that a fit has found get a round's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import numpy as np
from scipy.spatial.distance import cdist

from mcsmrff.arrays import Floats
from mcsmrff.engines import graded, predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.generation.variety import description
from mcsmrff.states.explorations import Found
from mcsmrff.states.label_errors import FEWEST_FRAMES
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import PHASE, ROLE, SAMPLE, trajectory_of


@dataclass(frozen=True)
class Choice:
    """Shares a round's labels among the structures that a fit has found.

    Attributes:
        sample_share: Of a batch, for even snapshots of each state's own MD.
        phase_share: For quenched and random cells. Contacts and excursions get the rest.
        cell_weight: A cell has hundreds of forces, and one energy and stress. Those of the samples
            decide which state is stable and how dense it is, so they get this factor.
        most_cold_weight: Forces grow with the root of the temperature, and each state is judged
            against its own. So a colder one weighs more, up to this factor.
    """

    sample_share: float = 0.66
    phase_share: float = 0.14
    cell_weight: float = 5.0
    most_cold_weight: float = 4.0

    def choose(
        self, states: Sequence[State], found: Mapping[str, Found], committee: Sequence[ForceField],
        known: Sequence[Frame], count: int,
    ) -> list[Frame]:  # fmt: skip
        """Chooses up to `count` frames: samples of each state, phases, contacts and excursions."""
        each = self.sample_share * count / max(sum(state.kind.labels for state in states), 1)
        chosen: list[Frame] = []
        for state in states:
            samples = found[state.name].samples
            wanted = min(max(round(each * state.kind.labels), FEWEST_FRAMES), len(samples))
            places = np.linspace(len(samples) - 1, 0, min(wanted, count - len(chosen)))
            info = {ROLE: SAMPLE} | self._weights(state, states)
            chosen += [_with_info(samples[round(n)], info) for n in places[::-1]]
        by_turns = chain.from_iterable(zip_longest(*(x.phases for x in found.values())))
        room = min(round(self.phase_share * count), count - len(chosen))
        chosen += [_with_info(x, {ROLE: PHASE}) for x in by_turns if x is not None][:room]
        contacts = chain.from_iterable(zip_longest(*(x.contacts for x in found.values())))
        chosen += [x for x in contacts if x is not None][: (count - len(chosen)) // 2]
        excursions = [frame for own in found.values() for frame in own.excursions]
        return chosen + _most_telling(excursions, committee, [*known, *chosen], count - len(chosen))

    def _weights(self, state: State, states: Sequence[State]) -> dict[str, float]:
        """Returns the info keys that give a state's samples their weights."""
        colder = max(x.temperature for x in states) / state.temperature
        weights = {"weight": round(min(colder, self.most_cold_weight), 2)} if colder > 1 else {}
        if state.frame.periodic:
            weights |= {"energy_weight": self.cell_weight, "stress_weight": self.cell_weight}
        return weights


def _with_info(frame: Frame, info: Mapping[str, object]) -> Frame:
    return replace(frame, info={**frame.info, **info})


def _most_telling(
    frames: Sequence[Frame], committee: Sequence[ForceField], known: Sequence[Frame], count: int,
    most_candidates: int = 240, most_compared: int = 600,
) -> list[Frame]:  # fmt: skip
    """Picks, one by one, the most disputed frame that is far from those known or chosen.

    The candidates and the known frames are first thinned to those numbers, to save time.
    """
    if not frames or count < 1:
        return []
    static = [x for x in frames if not trajectory_of(x)]
    moving = [x for x in frames if trajectory_of(x)]
    candidates = static + _thinned(moving, most_candidates)
    model = with_solvent_types(committee[0], candidates)
    grades = np.array([graded(model, x).info.get("extrapolation", 0.0) for x in candidates])
    disputed = _disagreement(committee, candidates) * np.where(grades > 1, 3.0, 1.0)
    known = _thinned(known, most_compared)
    described, familiar = (
        np.array([_description(model, x) for x in part]) for part in (candidates, known)
    )
    distance = cdist(described, familiar).min(axis=1)
    # A structure at rest decides a property, so it comes first if it extrapolates.
    chosen = np.flatnonzero(grades[: len(static)] > 1).tolist()[: (count + 1) // 2]
    if chosen:
        distance = np.minimum(distance, cdist(described, described[chosen]).min(axis=1))
    while len(chosen) < count and distance.max() > 0:
        chosen.append(int((distance * disputed).argmax()))
        distance = np.minimum(distance, cdist(described, described[chosen[-1:]])[:, 0])
    return [candidates[index] for index in sorted(chosen)]


def _thinned(frames: Sequence[Frame], most: int, usual_atoms: int = 64) -> list[Frame]:
    """Picks at most that many frames at even steps, and fewer if they exceed `usual_atoms`."""
    count = max(len(frames), sum(map(len, frames)) // usual_atoms)
    return list(frames[:: count // most + 1])


def _disagreement(committee: Sequence[ForceField], frames: Sequence[Frame]) -> Floats:
    """Scores each frame from 1 to 4, by how much the committee disputes its worst force."""
    if len(committee) < 2:
        return np.ones(len(frames))
    votes = zip(*(predict(member, frames) for member in committee), strict=True)
    spreads = [np.std([x.forces for x in each], axis=0).max() for each in votes]
    return 1 + 3 * np.argsort(np.argsort(spreads, kind="stable")) / len(frames)


def _description(model: ForceField, frame: Frame) -> Floats:
    return description(frame, build_system(model, frame).type_indices, len(model.types))
