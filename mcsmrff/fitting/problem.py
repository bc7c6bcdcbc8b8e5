"""A project's model and training frames, put together as something to minimise."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from mcsmrff.arrays import Floats
from mcsmrff.errors import suggest
from mcsmrff.fitting.dataset import dealing_order
from mcsmrff.fitting.objective import Example, Map, Objective
from mcsmrff.fitting.space import ParameterSpace
from mcsmrff.forcefield.guesses import draft
from mcsmrff.forcefield.guesses.request import Request, RequestError
from mcsmrff.forcefield.mixing import merged
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.overrides import Override, apply_overrides
from mcsmrff.forcefield.parameters import Blueprint
from mcsmrff.forcefield.system import bind
from mcsmrff.forcefield.term import key_name
from mcsmrff.forcefield.terms.nonbonded import Nonbonded
from mcsmrff.formats.models import load_model
from mcsmrff.settings.fit import FitSettings
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame

SEARCH_ATOMS = 1500  # a larger training set is searched on a sample of about this size


@dataclass
class Problem:
    space: ParameterSpace
    examples: list[Example]
    settings: FitSettings
    seed: int
    has_start: bool
    _objectives: dict[bool, Objective] = field(default_factory=dict)
    _map: Map = map

    def __getstate__(self) -> dict[str, Any]:
        """A remote worker builds its own neighbour lists sooner than it could receive them."""
        return vars(self) | {"_objectives": {}, "_map": map}

    @contextmanager
    def spread_by(self, parallel_map: Map) -> Iterator[None]:
        """Shares the batches of each evaluation among threads. The sums keep their order."""
        self._map = parallel_map
        try:
            yield
        finally:
            self._map = map

    @property
    def atoms(self) -> int:
        return sum(len(example.system.frame) for example in self.examples)

    @property
    def sampled(self) -> bool:
        return self.atoms > 2 * SEARCH_ATOMS and len(self.examples) >= 8

    def objective(self, whole: bool = True) -> Objective:
        whole = whole or not self.sampled
        if whole not in self._objectives:
            examples = self.examples if whole else self._sample()
            self._objectives[whole] = Objective(
                self.space, examples, self.settings, lambda *work: self._map(*work)
            )
        return self._objectives[whole]

    def _sample(self) -> list[Example]:
        order = dealing_order([example.system.frame for example in self.examples], self.seed)
        count = max(4, round(len(order) * SEARCH_ATOMS / self.atoms))
        return [self.examples[order[int((n + 0.5) * len(order) / count)]] for n in range(count)]

    def model(self, x: Floats) -> ForceField:
        return replace(self.space.model(x), offsets=self.objective().offsets(x))

    def fingerprint(self) -> str:
        """Changes with anything that changes the result."""
        space, settings = self.space, self.settings.model_copy(update={"time_budget": None})
        header = (settings, self.seed, self.has_start, space.names, space.blueprint.base.nonbonded)
        digest = hashlib.sha256(repr((header, space.parameters)).encode())
        for table in space.tables(space.centre):
            digest.update(table.tobytes())
        for example in self.examples:
            frame = example.system.frame
            digest.update(repr((example.weight, frame.energy, frame.species, frame.pbc)).encode())
            arrays = (frame.positions, frame.cell, frame.forces, frame.stress, frame.bonds)
            for array in (*arrays, example.system.type_indices):
                digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()


def pose(project: Project, frames: Sequence[Frame], start: ForceField | None = None) -> Problem:
    """`start` takes the place of the project's own."""
    settings = project.settings.model
    if settings is None:
        raise project.error(("model",), "this section is missing. Add it, with at least `form:`.")
    weights = _frame_weights(project, frames)
    frames = [frame for frame in frames if weights[frame] > 0]
    request = Request(
        form=settings.form,
        reactive=list(dict.fromkeys(settings.reactive)),
        charges=settings.charges,
        nonbonded=Nonbonded(**settings.nonbonded.model_dump()),
        start=start or starting_model(project),
        mixing=settings.mixing != "none",
        convention=settings.convention,
    )
    overrides = {name: Override(**item.model_dump()) for name, item in settings.parameters.items()}
    try:
        blueprint = draft(request, frames)
        apply_overrides(blueprint, overrides)
    except RequestError as error:
        raise project.error(("model", *error.place), str(error)) from None
    space = _checked_space(project, blueprint)
    model = space.model(space.centre)
    examples = [Example(bind(model, frame), weights[frame]) for frame in frames]
    fit = project.settings.fit
    return Problem(space, examples, fit, project.settings.seed, request.start is not None)


def starting_model(project: Project) -> ForceField | None:
    settings = project.settings.model
    if settings is None or not settings.start:
        return None
    species = settings.species if len(settings.start) == 1 else []
    return merged([load_model(path, species=species).plainly_named() for path in settings.start])


def _checked_space(project: Project, blueprint: Blueprint) -> ParameterSpace:
    """Refuses bounds within which the fit could reach a model that LAMMPS would not load."""
    place = ("model", "parameters")
    try:
        blueprint.keep_in_order()
        space = ParameterSpace(blueprint)
        models = [space.model(corner) for corner in (space.centre, space.lower)]
    except (ZeroDivisionError, OverflowError):
        raise project.error(place, "these values give an infinite energy. Check them.") from None
    for term in (term for model in models for term in model.terms):
        for key, fault in term.faults():
            message = f"they allow a {term.kind} entry {key_name(key)} in which {fault}."
            raise project.error(place, f"{message} Change the values or bounds.")
    return space


def _frame_weights(project: Project, frames: Sequence[Frame]) -> dict[Frame, float]:
    groups = project.settings.fit.weights.groups
    known = sorted({name for frame in frames for name in (frame.group, frame.species)})
    for name in groups:
        if name not in known:
            message = f"no training frame is in this group. {suggest(name, known)}"
            raise project.error(("fit", "weights", "groups", name), message)
    weights = {x: groups.get(x.group, groups.get(x.species, 1.0)) for x in frames}
    by_quantity = project.settings.fit.weights
    counted = (
        weight and getattr(by_quantity, quantity) and getattr(frame, quantity) is not None
        for frame, weight in weights.items()
        for quantity in ("energy", "forces", "stress")
    )
    if not any(counted):
        raise project.error(("fit", "weights"), "no label of the data has a weight. Raise one.")
    return weights
