"""The optimiser's variables, and the exact map from them to the terms' tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.engine import lay_out
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import Formula, Parameter, Parametrisation

# f(x + ih) = f(x) + ih f'(x) to the last bit for so small an h, and nothing is subtracted.
IMAGINARY_STEP = 1e-100


def _coordinate(parameter: Parameter, value: float) -> float:
    return value if parameter.floor is None else float(np.log(value - parameter.floor))


class ParameterSpace:
    """Maps the optimiser's variables to the terms' tables, with exact derivatives.

    All numbers form one vector of nodes: free, fixed and computed parameters, then constants.

    Args:
        following: A follower's spread around its leader, relative to its own. It parts from the
            leader only on good evidence.
    """

    def __init__(self, parametrisation: Parametrisation, following: float = 0.3) -> None:
        self.parametrisation, self._following = parametrisation, following
        parameters = parametrisation.parameters
        used = [name for name in parametrisation.used() if parametrisation.root(name) == name]
        self.names = [name for name in used if parameters[name].free]
        leaders = [self._leader(name) for name in self.names]
        self.names += [name for name in dict.fromkeys(leaders) if name and name not in self.names]
        self.parameters = [parameters[name] for name in self.names]

        nodes = list(dict.fromkeys([*self.names, *used]))
        self._node = {name: index for index, name in enumerate(nodes)}
        constants = [parametrisation.value(name) for name in nodes]
        self._formulas = [
            (
                self._node[name],
                source.function,
                [self._node[parametrisation.root(x)] for x in source.inputs],
            )
            for name in used
            if isinstance(source := parameters[name].source, Formula)
        ]
        moving = set(range(len(self.names)))
        for node, _, inputs in self._formulas:
            if moving.intersection(inputs):
                moving.add(node)
        self._formulas = [formula for formula in self._formulas if formula[0] in moving]

        self._tables = []
        for template in parametrisation.templates:
            table = np.zeros((len(template.slots), len(template.term.fields)), dtype=np.int64)
            for row, slots in enumerate(template.slots.values()):
                for field, slot in enumerate(slots):
                    if isinstance(slot, str):
                        table[row, field] = self._node[parametrisation.root(slot)]
                    else:
                        table[row, field] = len(constants)
                        constants.append(slot)
            self._tables.append(table)
        self._constants = np.array(constants)
        self._lay_out_columns(sorted(moving))
        self._set_ranges()

    def _leader(self, name: str) -> str | None:
        """The free parameter that `name` follows, if any."""
        follows = self.parametrisation.parameters[name].follows
        if follows is None:
            return None
        root = self.parametrisation.root(follows)
        return root if self.parametrisation.parameters[root].free else None

    def _lay_out_columns(self, moving: list[int]) -> None:
        """One Jacobian column for each moving node that a term's table holds."""
        held = [np.intersect1d(table, moving) for table in self._tables]
        self.layout = lay_out(
            [
                np.where(np.isin(table, nodes), np.searchsorted(nodes, table), -1)
                for table, nodes in zip(self._tables, held, strict=True)
            ]
        )
        self.width = sum(columns.width for columns in self.layout)
        self._column_nodes = np.concatenate(held).astype(int)
        self._columns = np.concatenate(
            [
                part.first + np.arange(len(nodes))
                for part, nodes in zip(self.layout, held, strict=True)
            ]
        )

    def _set_ranges(self) -> None:
        def coordinates(values: list[float]) -> Floats:
            return np.array(list(map(_coordinate, self.parameters, values)))

        self.lower, self.upper = (
            coordinates([item.bounds[side] for item in self.parameters]) for side in (0, 1)
        )
        self.centre = np.clip(
            coordinates([x.value for x in self.parameters]), self.lower, self.upper
        )
        self._search = [
            coordinates(
                [item.search[side] if item.search else item.value for item in self.parameters]
            )
            for side in (0, 1)
        ]
        self.spread = np.array([item.spread for item in self.parameters])
        self._logarithmic = np.array(
            [item.floor is not None for item in self.parameters], dtype=bool
        )
        self._floors = np.array([item.floor or 0.0 for item in self.parameters])
        self._leaders = np.array(
            [self._node[self._leader(name) or name] for name in self.names], int
        )

        limits = self.parametrisation.reach_limits
        limited = [np.isin(self.names, names) for names in limits]
        self._limited = np.reshape(limited, (len(limits), len(self.names))).astype(float)
        self._limits = np.array(list(limits.values()))

        # The prior's residuals are `prior_matrix @ (x − centre)`.
        follower = self._leaders != np.arange(len(self.names))
        difference = (
            np.eye(len(self.names)) - np.eye(len(self.names))[self._leaders] * follower[:, None]
        )
        self.prior_matrix = (
            difference / (self.spread * np.where(follower, self._following, 1.0))[:, None]
        )

    def starts(self, count: int, rng: np.random.Generator) -> Floats:
        """The central guess, then a Latin hypercube. Followers start with their leader."""
        if count == 1 or not self.names:
            return self.centre[None].copy()
        low, high = self._search
        # scipy.stats has this too, but takes longer to import than a small fit takes to run.
        strata = rng.permuted(np.tile(np.arange(count - 1), (len(low), 1)), axis=1).T
        points = low + (high - low) * (strata + rng.random(strata.shape)) / (count - 1)
        points = self.centre + (points - self.centre)[:, self._leaders]
        return np.clip(np.vstack([self.centre, points]), self.lower, self.upper)

    def redrawn(self, x: Floats, tries: int, rng: np.random.Generator) -> list[Floats]:
        """Copies of x, each with the parameters of one pair or triplet drawn anew.

        Each pair has local minima of its own, so no start is likely to find all the best at once.
        """
        owners = [name.split(".")[1] if name.count(".") == 2 else None for name in self.names]
        searched = (self._search[0] < self._search[1])[self._leaders]
        sets = dict.fromkeys(x for x, drawn in zip(owners, searched, strict=True) if x and drawn)
        masks = [searched & [owner == types for owner in owners] for types in sets]
        if len({name for types in sets for name in types.split("-")}) < 2:
            return []
        draws = self.starts(len(masks) * tries + 1, rng)[1:]
        return [np.where(mask, draw, x) for mask, draw in zip(masks * tries, draws, strict=False)]

    def nearest(self, values: Mapping[str, float]) -> Floats:
        """The point with these values, within the bounds. The rest take the central guess."""
        wanted = [
            min(max(values.get(name, item.value), item.bounds[0]), item.bounds[1])
            for name, item in zip(self.names, self.parameters, strict=True)
        ]
        return np.clip(list(map(_coordinate, self.parameters, wanted)), self.lower, self.upper)

    def values(self, x: Floats) -> Floats:
        """The free parameters in their own units."""
        return np.where(self._logarithmic, self._floors + np.exp(x * self._logarithmic), x)

    def overshoots(self, x: Floats) -> Floats:
        """For each limit on a cutoff: [how far it is passed in Å, the derivatives of that]."""
        values = self.values(x)
        slopes = np.where(self._logarithmic, values - self._floors, 1.0)
        rows = np.column_stack([self._limited @ values - self._limits, self._limited * slopes])
        return np.where(rows[:, :1] > 0, rows, 0.0)

    def _nodes(self, x: Floats) -> list[float]:
        nodes = self._constants.tolist()
        nodes[: len(x)] = self.values(x).tolist()
        for node, function, inputs in self._formulas:
            nodes[node] = function(*(nodes[source] for source in inputs)).real
        return nodes

    def named_values(self, x: Floats) -> dict[str, float]:
        return dict(zip(self._node, self._nodes(x), strict=False))

    def tables(self, x: Floats) -> list[Floats]:
        nodes = np.array(self._nodes(x))
        return [nodes[table] for table in self._tables]

    def chain(self, x: Floats) -> Floats:
        """The derivative of each Jacobian column's value by each variable (columns, variables)."""
        nodes = self._nodes(x)
        rates = np.zeros((len(self._node), len(x)))
        rates[: len(x)] = np.diag(np.where(self._logarithmic, self.values(x) - self._floors, 1.0))
        for node, function, inputs in self._formulas:
            arguments: list[complex] = [nodes[source] for source in inputs]
            partials = []
            for position, value in enumerate(arguments):
                arguments[position] = value + IMAGINARY_STEP * 1j
                partials.append(function(*arguments).imag / IMAGINARY_STEP)
                arguments[position] = value
            rates[node] = np.dot(partials, rates[inputs])
        chain = np.zeros((self.width, len(x)))
        chain[self._columns] = rates[self._column_nodes]
        return chain

    def model(self, x: Floats) -> ForceField:
        tables = zip(self.parametrisation.templates, self.tables(x), strict=True)
        terms = tuple(template.term(tuple(template.slots), table) for template, table in tables)
        return replace(self.parametrisation.base, terms=terms)

    def widest_model(self) -> ForceField:
        """Cutoffs grow with their parameters, so this model's reach covers every other's."""
        return self.model(self.upper)
