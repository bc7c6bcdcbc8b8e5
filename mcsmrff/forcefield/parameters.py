"""Named parameters, and how a force field's tables follow from them."""

import cmath
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.term import Key, Term, key_name

Slot = str | float  # a parameter's name, or a constant


@dataclass(frozen=True)
class Formula:
    """A function of other parameters. It must accept complex numbers: see `ParameterSpace`."""

    function: Callable[..., complex]
    inputs: tuple[str, ...]


@dataclass(frozen=True)
class Parameter:
    """A number that the fit may move, unless it is `fixed` or has a `source`.

    With a `floor` it moves as ln(value − floor). `spread` is the scale on which the fit's
    weak prior holds it, in that coordinate: near `value`, or near the parameter it `follows`.
    """

    value: float
    bounds: tuple[float, float]
    spread: float
    floor: float | None = None
    search: tuple[float, float] | None = None  # the range of the starts
    fixed: bool = False
    source: str | Formula | None = None  # tied to another parameter, or computed
    follows: str | None = None

    @property
    def free(self) -> bool:
        return not self.fixed and self.source is None

    def taken_from(self, source: str | Formula) -> "Parameter":
        return replace(self, source=source, search=None, follows=None)

    def starting_at(self, value: float) -> "Parameter":
        """Independent and at `value`, with the bounds widened to leave it room."""
        low, high = self.bounds
        below, above = value - self.spread, value + self.spread
        if self.floor is not None:
            factor = math.exp(self.spread)
            below, above = (self.floor + (value - self.floor) * f for f in (1 / factor, factor))
        low, high = low if value >= low else below, high if value <= high else above
        pinned = self.fixed or (self.floor is not None and value <= self.floor)
        return replace(
            self, value=value, bounds=(low, high), fixed=pinned, source=None, follows=None
        )


def linear(
    value: float,
    bounds: tuple[float, float],
    spread: float,
    search: tuple[float, float] | None = None,
) -> Parameter:
    return Parameter(value, bounds, spread, None, search)


def logarithmic(
    value: float,
    bounds: tuple[float, float],
    spread: float,
    search: tuple[float, float] | None = None,
) -> Parameter:
    return Parameter(value, bounds, spread, 0.0, search)


def constant(value: float) -> Parameter:
    """Fixed, until the user frees it. It is not negative."""
    if value == 0:
        return Parameter(0.0, (0.0, 1.0), 1.0, fixed=True)
    return Parameter(value, (value / 10, value * 10), 1.0, 0.0, fixed=True)


def geometric_mean(first: complex, second: complex) -> complex:
    return cmath.sqrt(first * second)


def parameter_name(kind: str, key: Key, name: str) -> str:
    return f"{kind}.{key_name(key)}.{name}"


@dataclass
class Template:
    """A term whose table holds parameter names in place of numbers."""

    term: type[Term]
    slots: dict[Key, tuple[Slot, ...]] = field(default_factory=dict)

    def set(self, key: Key, slots: Mapping[str, Slot]) -> None:
        self.slots[key] = tuple(slots[name] for name in self.term.fields)


@dataclass
class Parametrisation:
    """A force field to be fitted. `base` has its types and settings."""

    base: ForceField
    parameters: dict[str, Parameter] = field(default_factory=dict)
    templates: list[Template] = field(default_factory=list)
    noted: list[str] = field(default_factory=list)  # parameters that the model keeps in its notes
    # In Å: how far the sum of these parameters may reach before the fit pays for the slower MD.
    reach_limits: dict[tuple[str, ...], float] = field(default_factory=dict)
    possible_triplets: list[Key] = field(default_factory=list)  # to try in a bond order
    changed_entries: list[str] = field(default_factory=list)  # of a start, that it cannot take over

    def add(self, kind: str, key: Key, parameters: Mapping[str, Parameter]) -> dict[str, str]:
        """Registers parameters, and returns the full name of each."""
        names = {short: parameter_name(kind, key, short) for short in parameters}
        self.parameters.update({names[short]: item for short, item in parameters.items()})
        return names

    def template(self, term: type[Term]) -> Template:
        self.templates.append(Template(term))
        return self.templates[-1]

    def inputs(self, name: str) -> tuple[str, ...]:
        source = self.parameters[name].source
        return source.inputs if isinstance(source, Formula) else (source,) if source else ()

    def in_order(self, names: Iterable[str]) -> list[str]:
        """`names` and all that they are computed from, each after its inputs."""
        ordered: dict[str, None] = {}

        def visit(name: str, chain: tuple[str, ...]) -> None:
            if name in chain:
                circle = " -> ".join([*chain[chain.index(name) :], name])
                raise McsmrffError(f"These ties form a circle: {circle}. Remove one of them.")
            if name not in ordered:
                for source in self.inputs(name):
                    visit(source, (*chain, name))
                ordered[name] = None

        for name in names:
            visit(name, ())
        return list(ordered)

    def used(self) -> list[str]:
        """The parameters that some table depends on, each after its inputs."""
        rows = (row for template in self.templates for row in template.slots.values())
        return self.in_order(slot for row in rows for slot in row if isinstance(slot, str))

    def root(self, name: str) -> str:
        """The parameter at the end of a chain of ties."""
        while isinstance(source := self.parameters[name].source, str):
            name = source
        return name

    def value(self, slot: Slot) -> float:
        """The value at the start."""
        if not isinstance(slot, str):
            return slot
        parameter = self.parameters[self.root(slot)]
        if isinstance(parameter.source, Formula):
            return parameter.source.function(*map(self.value, parameter.source.inputs)).real
        return parameter.value

    def keep_in_order(self) -> None:
        """Narrows the bounds so that no fit can break a term's `ordered_fields`."""
        for template in self.templates:
            for fields, slots in product(template.term.ordered_fields, template.slots.values()):
                pair = [slots[template.term.fields.index(name)] for name in fields]
                small, large = map(self.value, pair)
                lowest = self._range(pair[1])[0]
                if small <= large and self._range(pair[0])[1] > lowest:
                    split = min(max(lowest, (small + large) / 2), large)
                    self._narrow(pair[0], -math.inf, split)
                    self._narrow(pair[1], split, math.inf)

    def _range(self, slot: Slot) -> tuple[float, float]:
        if isinstance(slot, str) and self.parameters[self.root(slot)].free:
            return self.parameters[self.root(slot)].bounds
        return self.value(slot), self.value(slot)

    def _narrow(self, slot: Slot, lowest: float, highest: float) -> None:
        if isinstance(slot, str) and (parameter := self.parameters[self.root(slot)]).free:
            low, high = max(parameter.bounds[0], lowest), min(parameter.bounds[1], highest)
            narrowed = replace(parameter, bounds=(low, high), fixed=low >= high)
            self.parameters[self.root(slot)] = narrowed
