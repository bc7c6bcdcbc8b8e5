"""The table of properties: each value beside its reference, and what the report draws of it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from mcsmrff.judging import Check
from mcsmrff.properties import phonons
from mcsmrff.properties.formula import Formula
from mcsmrff.properties.stored import Key

PHONON_ERROR = "phonon RMS error"
WITHIN, NEAR, IN_DOUBT, OUTSIDE = "within", "near the limit", "in doubt", "outside"
SMALLEST_SCALE = {"eV/atom": 0.1, "eV": 0.1, "GPa": 10.0, "1/cm": 100.0}  # for relative errors


@dataclass(frozen=True)
class Row:
    """One value of one state. `role` is `fitted` or `predicted`, or empty where that is not known.

    `doubt` is how far the reference may itself be off, and `error_bar` holds 95%. A row that is not
    `listed` follows from others by symmetry, or is a detail, and only the report shows it. If the
    force field is calibrated, it is the `uncalibrated` value that answers to the reference.
    """

    state: str
    name: str
    value: float | None
    unit: str
    reference: float | None = None
    limit: float | None = None
    doubt: float = 0.0
    role: str = ""
    remark: str = ""
    error_bar: float | None = None
    listed: bool = True
    measured: float | None = None
    uncalibrated: float | None = None
    requested: bool = False  # by a flag such as --transport

    @property
    def as_fitted(self) -> float:
        """Returns the value of the fit to the labels alone."""
        return (self.value or 0.0) if self.uncalibrated is None else self.uncalibrated

    @property
    def miss(self) -> float:
        """Returns the error as a share of the limit."""
        if self.value is None or self.reference is None or not self.limit:
            return 0.0
        return abs(self.as_fitted - self.reference) / self.limit

    def is_near_limit(self, least_doubt: float = 0.15) -> bool:
        """Says whether it is within that share of its limit, by which any reference may be off."""
        return bool(self.limit) and self.miss + least_doubt > 1

    @property
    def judgement(self) -> str:
        """Says how the value lies to its limit, or nothing if it has none."""
        if not self.limit:
            return ""
        if self.miss > 1:
            return OUTSIDE
        if self.doubt >= self.limit:
            return IN_DOUBT
        near = self.is_near_limit() or self.is_near_limit(self.doubt / self.limit)
        return NEAR if near else WITHIN

    @property
    def key(self) -> Key:
        """Returns the key of the frames which it comes from."""
        return self.state, phonons.NAME if self.name == PHONON_ERROR else self.name

    def as_data(self) -> dict[str, Any]:
        """Returns it as `validation.json` holds it."""
        data = {name: value for name, value in asdict(self).items() if name != "listed"}
        return data | {"judgement": self.judgement}

    def __str__(self) -> str:
        against = f"reference {self.reference:.3g}, " if self.reference else ""
        return f"{self.name} {self.as_fitted:.3g} {self.unit} ({against}limit {self.limit:.2g})"


@dataclass
class PropertyTable:
    """What measuring gives. `formulas` and `curves` each come with the name of their state.

    `formulas` are those that the reference method can label, and `checks` those of a property's own
    MD. `curves` are what the report draws.
    """

    rows: list[Row] = field(default_factory=list)
    formulas: list[tuple[str, Formula]] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    curves: list[tuple[str, Any]] = field(default_factory=list)

    def __iadd__(self, other: "PropertyTable") -> Self:
        for part in fields(self):
            getattr(self, part.name).extend(getattr(other, part.name))
        return self

    def of(self, state: str) -> dict[str, Row]:
        """Returns that state's rows which have a value, by name."""
        return {x.name: x for x in self.rows if x.state == state and x.value is not None}

    def drawn(self, kind: type) -> dict[str, Any]:
        """Returns the curves of that class, by state."""
        return {state: curve for state, curve in self.curves if isinstance(curve, kind)}


def rounded_bar(width: float | None) -> float | None:
    """Rounds an error bar to two digits."""
    return None if width is None else float(f"{width:.2g}")


def table_for_people(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Lays out the verdict's rows, headings first. A column with nothing in it is left out."""

    def number(value: float | None, digits: int) -> str:
        return "" if value is None else f"{value:.{digits}g}"

    headings = ["State", "Property", "Value", "Measured", "Uncalibrated", "Reference", "Unit"]
    table = [[*headings, "Limit", "Result", "Role", "Remark"]]
    for x in rows:
        digits = (
            4 if x["unit"] in ("Å", "K", "1/cm", "g/cm³") or abs(x["value"] or 0) >= 1000 else 3
        )
        bar = "" if x["error_bar"] is None else f" ± {rounded_bar(x['error_bar']):g}"
        others = (x.get(key) or None for key in ("measured", "uncalibrated", "reference"))
        values = number(x["value"], digits) + bar, *(number(y, digits) for y in others)
        judgement = number(x["limit"], 2), x["judgement"], x["role"], x["remark"]
        table.append([x["state"], x["name"], *values, x["unit"], *judgement])
    used = [any(column[1:]) for column in zip(*table, strict=True)]
    return [[cell for cell, kept in zip(row, used, strict=True) if kept] for row in table]
