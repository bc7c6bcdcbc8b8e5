"""A term: one energy expression, and a table of its parameters keyed by atom types."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import ClassVar, Self

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.forcefield.nonbonded_settings import Nonbonded

Key = tuple[str, ...]

MOST_TYPES = 24  # of a many-body term, whose table grows with their third or fourth power


def key_name(key: Key) -> str:
    return "-".join(key)


def series_fields(series: Mapping[str, int]) -> tuple[str, ...]:
    """The fields `curve.1`, `curve.2` and so on, for series of these names and lengths."""
    return tuple(f"{name}.{n + 1}" for name, length in series.items() for n in range(length))


@dataclass(frozen=True, eq=False)
class Term:
    """`values` has a row for each key and a column for each field, in eV, Å and degrees."""

    kind: ClassVar[str]  # its key in forcefield.yaml, and the prefix of its parameters' names
    arity: ClassVar[int]
    fields: ClassVar[tuple[str, ...]]
    series: ClassVar[dict[str, int]] = {}  # the last fields, which forcefield.yaml gives as lists
    optional_series: ClassVar[str] = ""  # the last, if files may leave it out for zeros
    derived_fields: ClassVar[tuple[str, ...]] = ()  # the last, which `completed` takes from others
    energy_fields: ClassVar[tuple[str, ...]] = ()
    signed_fields: ClassVar[tuple[str, ...]] = ()  # all others must not be negative
    ordered_fields: ClassVar[tuple[tuple[str, str], ...]] = ()  # (lesser, greater)
    reversible: ClassVar[bool] = False  # A-B also serves B-A
    complete: ClassVar[bool] = True  # every combination of its types needs an entry
    fused_style: ClassVar[str | None] = None  # a pair style of ours that takes it with other terms
    most_neighbours: ClassVar[int | None] = None  # of one atom, within the term's cutoff

    keys: tuple[Key, ...]
    values: Floats

    @classmethod
    def of(cls, entries: Mapping[Key, Sequence[float]]) -> Self:
        values = np.array(list(entries.values()), dtype=float).reshape(-1, len(cls.fields))
        return cls(tuple(entries), values)

    @classmethod
    def single_fields(cls) -> tuple[str, ...]:
        """The fields that are stored, and belong to no series."""
        return cls.fields[: len(cls.fields) - sum(cls.series.values()) - len(cls.derived_fields)]

    @cached_property
    def rows(self) -> dict[Key, int]:
        forward = {key: row for row, key in enumerate(self.keys)}
        backward = {key[::-1]: row for key, row in forward.items()} if self.reversible else {}
        return backward | forward

    @cached_property
    def types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for key in self.keys for name in key))

    @cached_property
    def gaps(self) -> list[Key]:
        """The combinations of its types that need an entry and have none."""
        needed = product(self.types, repeat=self.arity) if self.complete else ()
        return [key for key in needed if key not in self.rows]

    def entry(self, *key: str) -> dict[str, float]:
        return dict(zip(self.fields, self.values[self.rows[key]].tolist(), strict=True))

    def entries(self) -> dict[Key, Sequence[float]]:
        return dict(zip(self.keys, self.values.tolist(), strict=True))

    def stored_row(self, key: Key) -> list[float]:
        """Returns an entry's numbers, without derived ones or an optional series of zeros."""
        row = self.values[self.rows[key], : len(self.fields) - len(self.derived_fields)] + 0.0
        required = len(row) - self.series.get(self.optional_series, 0)
        return list(row.tolist() if row[required:].any() else row[:required].tolist())

    def completed(self, terms: Sequence["Term"]) -> Self:
        """Returns the term with its derived fields, beside the other terms of its model."""
        return self

    def column(self, name: str) -> Floats:
        return self.values[:, self.fields.index(name)]

    def row_table(self, type_names: Sequence[str]) -> Ints:
        """The row for each combination of type indices, or -1 where there is none."""
        rows = [self.rows.get(key, -1) for key in product(type_names, repeat=self.arity)]
        return np.array(rows, dtype=np.int64).reshape((len(type_names),) * self.arity)

    def scaled(self, energy_factor: float) -> Self:
        """The same term with its energies in another unit."""
        factors = [energy_factor if name in self.energy_fields else 1.0 for name in self.fields]
        return type(self)(self.keys, self.values * factors)

    def restricted(self, type_names: Collection[str]) -> Self:
        return self.of({x: row for x, row in self.entries().items() if set(x) <= set(type_names)})

    def cutoff(self) -> float:
        """The range in Å that the parameters set. Zero if they set none."""
        return 0.0

    def summary(self, settings: Nonbonded) -> str:
        """What a fit chose for this term, as a sentence, or nothing."""
        return ""

    def charge(self, name: str) -> float:
        """What this term gives an atom of the type, in elementary charges."""
        return 0.0

    def has_wall(self, first: str, second: str) -> bool:
        """Whether this term keeps the two types apart."""
        return False

    def repulsion(self, type_names: Sequence[str], first: Ints, second: Ints, r: Floats) -> Floats:
        """The height in eV of its wall between OPLS-AA types, for pairs of type indices."""
        return np.zeros_like(r)

    def faults(self) -> Iterator[tuple[Key, str]]:
        """Entries that are missing, or that LAMMPS would refuse, each with the reason."""
        for key in self.keys:
            entry = self.entry(*key)
            for name, value in entry.items():
                if not np.isfinite(value):
                    yield key, f"{name} is {value}; it must be a finite number"
                elif value < 0 and name not in self.signed_fields:
                    yield key, f"{name} is {value:g}; it must not be negative"
            for lesser, greater in self.ordered_fields:
                if (value := entry[lesser]) > (limit := entry[greater]):
                    yield key, f"{lesser} is {value:g}; it must not exceed {greater}, {limit:g}"
            for fault in self.entry_faults(key, entry):
                yield key, fault
        for key in self.gaps:
            yield key, "this entry is missing; add it"

    def entry_faults(self, key: Key, entry: dict[str, float]) -> Iterator[str]:
        return iter(())

    def cautions(self) -> Iterator[str]:
        """What LAMMPS accepts but a user should know."""
        return iter(())


def differing(
    one: Mapping[str, float], other: Mapping[str, float], names: Iterable[str],
    tolerance: float = 2e-4,
) -> list[str]:  # fmt: skip
    """Returns those of `names` in which two entries differ by more than a relative tolerance.

    The default forgives published files, which give some numbers to four digits.
    """
    return [name for name in names if not math.isclose(one[name], other[name], rel_tol=tolerance)]
