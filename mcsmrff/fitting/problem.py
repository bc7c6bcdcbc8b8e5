"""A project's model and training frames, put together as something to minimise."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from mcsmrff.arrays import Floats
from mcsmrff.data.holdout import stratified_order
from mcsmrff.fitting.corrections.plan import CorrectionPlan
from mcsmrff.fitting.fingerprint import fingerprint
from mcsmrff.fitting.labels import TrainingFrame
from mcsmrff.fitting.objective import Map, Objective
from mcsmrff.fitting.parameter_space import ParameterSpace
from mcsmrff.fitting.targets import Target
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.settings.fit import FitSettings
from mcsmrff.structures.sources import source_of


@dataclass
class Problem:
    """Holds a fit's parameters, frames and targets, and makes its objective.

    Attributes:
        search_atoms: A set of over twice so many atoms is searched on a sample of about this size,
            as the search only has to find the right valley.
        quick_search_atoms: That sample's size, if the search is not `thorough`.
    """

    space: ParameterSpace
    examples: list[TrainingFrame]
    settings: FitSettings
    seed: int
    has_start: bool
    targets: list[Target] = field(default_factory=list)
    thorough: bool = True  # if not, the search stops where it gains less than the noise
    earlier: dict[str, float] = field(default_factory=dict)  # a fit's values, to start from too
    remarks: list[str] = field(default_factory=list)  # for the user
    corrections: CorrectionPlan | None = None  # for a form that adds them to the plain fit
    search_atoms: int = 1500
    quick_search_atoms: int = 1000
    _objectives: dict[bool, Objective] = field(default_factory=dict)
    _map: Map = map

    def __getstate__(self) -> dict[str, Any]:
        """A remote worker builds its own neighbour lists sooner than it could receive them."""
        return vars(self) | {"_objectives": {}, "_map": map}

    def in_space(self, space: ParameterSpace) -> "Problem":
        """Returns the same frames and targets, with other parameters."""
        return replace(self, space=space, _objectives={})

    def with_nonbonded(self, nonbonded: Nonbonded) -> "Problem":
        """Returns the same parameters and frames, with other cutoffs and damping."""
        parametrisation = self.space.parametrisation
        if nonbonded == parametrisation.base.nonbonded:
            return self
        base = replace(parametrisation.base, nonbonded=nonbonded)
        examples = [
            replace(x, system=replace(x.system, nonbonded=nonbonded.for_frame(x.system.frame)))
            for x in self.examples
        ]
        space = ParameterSpace(replace(parametrisation, base=base))
        return replace(self.in_space(space), examples=examples)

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
        """Says whether the set is large enough to be searched on a sample."""
        return self.atoms > 2 * self.search_atoms and len(self.examples) >= 8

    def objective(self, whole: bool = True) -> Objective:
        """Returns the objective on the `whole` set, or on the search's sample, built once."""
        whole = whole or not self.sampled
        if whole not in self._objectives:
            examples = self.examples if whole else self._sample()
            self._objectives[whole] = Objective(
                self.space, examples, self.settings, self.targets, lambda *work: self._map(*work)
            )
        return self._objectives[whole]

    def rows(self, whole: bool) -> int:
        """Counts the residuals roughly, with no need to build the objective."""
        examples = self._sample() if self.sampled and not whole else self.examples
        frames = [example.system.frame for example in examples]
        return sum(1 if frame.forces is None else 1 + frame.forces.size for frame in frames)

    def _sample(self) -> list[TrainingFrame]:
        return self.sample(self.search_atoms if self.thorough else self.quick_search_atoms)

    def sample(self, atoms: int) -> list[TrainingFrame]:
        """Picks frames of every kind, with about so many atoms in all."""
        order = stratified_order([example.system.frame for example in self.examples], self.seed)
        count = max(4, round(len(order) * atoms / self.atoms))
        return [self.examples[order[int((n + 0.5) * len(order) / count)]] for n in range(count)]

    def model(self, x: Floats) -> ForceField:
        """Returns the force field of those variables, with its best offsets."""
        return replace(self.without_offsets(x), offsets=self.objective().offsets(x))

    def without_offsets(self, x: Floats) -> ForceField:
        """Returns the force field of those variables, which takes no pass over the frames."""
        model = self.space.model(x)
        values = self.space.named_values(x)
        noted = {name: values[name] for name in self.space.parametrisation.noted if name in values}
        return replace(model, notes=model.notes | noted)

    def fingerprint(self) -> str:
        """Returns a digest that changes with anything that changes the search's result."""
        space, parametrisation = self.space, self.space.parametrisation
        return fingerprint(
            self.settings.model_copy(update={"time_budget": None}),
            (self.seed, self.has_start, self.thorough, self.earlier),
            (self.search_atoms, self.quick_search_atoms),
            (space.names, space.parameters, space.tables(space.centre)),
            (parametrisation.base.nonbonded, sorted(parametrisation.reach_limits.items())),
            [(x.frames, x.asked, x.weight, x.from_user) for x in self.targets],
            [
                (x.system.frame, x.system.type_indices, x.weight, source_of(x.system.frame))
                for x in self.examples
            ],
        )
