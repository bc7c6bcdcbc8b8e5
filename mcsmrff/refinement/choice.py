"""Which of the structures that a fit has found get a round's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
from scipy.spatial.distance import cdist

from mcsmrff.arrays import Floats
from mcsmrff.engines import graded, predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.generation.variety import description
from mcsmrff.refinement.exploration import Found
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import trajectory_of
from mcsmrff.validation.fresh_labels import PHASE, ROLE, SAMPLE
from mcsmrff.validation.state_errors import FEWEST_FRAMES
from mcsmrff.validation.states import State

SAMPLE_SHARE, PHASE_SHARE = 0.66, 0.14  # of a batch; excursions get the rest
MOST_CANDIDATES, MOST_COMPARED = 240, 600
USUAL_ATOMS = 64
# A cell has hundreds of forces, and one energy and stress. Those of the samples decide which state
# is stable and how dense it is, so they get a factor.
CELL_WEIGHT = 5.0
# Forces grow with the root of the temperature, and each state is judged against its own.
MOST_COLD_WEIGHT = 4.0


def choose(
    states: Sequence[State], found: Mapping[str, Found], committee: Sequence[ForceField],
    known: Sequence[Frame], count: int,
) -> list[Frame]:  # fmt: skip
    """Chooses up to `count` frames: samples of each state, phases, contacts and excursions."""
    shares = sum(state.kind.labels for state in states)
    chosen: list[Frame] = []
    for state in states:
        samples = found[state.name].samples
        wanted = max(round(SAMPLE_SHARE * count * state.kind.labels / shares), FEWEST_FRAMES)
        places = np.linspace(len(samples) - 1, 0, min(wanted, len(samples), count - len(chosen)))
        info = {ROLE: SAMPLE} | _weights(state, states, samples)
        chosen += [_with_info(samples[round(n)], info) for n in places[::-1]]
    by_turns = chain.from_iterable(zip_longest(*(x.phases for x in found.values())))
    room = min(round(PHASE_SHARE * count), count - len(chosen))
    chosen += [_with_info(x, {ROLE: PHASE}) for x in by_turns if x is not None][:room]
    contacts = chain.from_iterable(zip_longest(*(x.contacts for x in found.values())))
    chosen += [x for x in contacts if x is not None][: (count - len(chosen)) // 2]
    excursions = [frame for own in found.values() for frame in own.excursions]
    return chosen + _most_telling(excursions, committee, [*known, *chosen], count - len(chosen))


def _weights(state: State, states: Sequence[State], samples: list[Frame]) -> dict[str, float]:
    """Returns the info keys that give a state's samples their weights."""
    colder = max(x.temperature for x in states) / state.temperature
    weights = {"weight": round(min(colder, MOST_COLD_WEIGHT), 2)} if colder > 1 else {}
    if any(x.periodic for x in samples):
        weights |= {"energy_weight": CELL_WEIGHT, "stress_weight": CELL_WEIGHT}
    return weights


def _with_info(frame: Frame, info: Mapping[str, object]) -> Frame:
    return replace(frame, info={**frame.info, **info})


def _most_telling(
    frames: Sequence[Frame], committee: Sequence[ForceField], known: Sequence[Frame], count: int
) -> list[Frame]:
    """Picks, one by one, the most disputed frame that is far from those known or chosen."""
    if not frames or count < 1:
        return []
    static = [x for x in frames if not trajectory_of(x)]
    moving = [x for x in frames if trajectory_of(x)]
    candidates = static + _thinned(moving, MOST_CANDIDATES)
    model = with_solvent_types(committee[0], candidates)
    grades = np.array([graded(model, x).info.get("extrapolation", 0.0) for x in candidates])
    disputed = _disagreement(committee, candidates) * np.where(grades > 1, 3.0, 1.0)
    known = _thinned(known, MOST_COMPARED)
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


def _thinned(frames: Sequence[Frame], most: int) -> list[Frame]:
    """Picks at most that many frames at even steps, and fewer if they are large."""
    count = max(len(frames), sum(map(len, frames)) // USUAL_ATOMS)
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
