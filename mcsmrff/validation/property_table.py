"""The table of properties beside the reference method's values, and the check that follows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from mcsmrff.engines import graded
from mcsmrff.fitting.run_folder import Run
from mcsmrff.properties import elastic, phonons
from mcsmrff.properties.energies import EnergyDifference, Phase
from mcsmrff.properties.phonons import Phonons, Spectrum
from mcsmrff.properties.stored import Key, stored_properties
from mcsmrff.structures.crystals import lattice_of
from mcsmrff.structures.frame import Frame
from mcsmrff.validation.checks import FITTED, Check, judged
from mcsmrff.validation.crystal_properties import CrystalProperties
from mcsmrff.validation.reference_labels import rest_by_labels
from mcsmrff.validation.reference_values import SMALLEST_SCALE, typed_references
from mcsmrff.validation.remedies import RICHER_FIT
from mcsmrff.validation.resting_checks import Resting, resting_of
from mcsmrff.validation.states import State

NAME = "Reference values"
PHONON_ERROR = "phonon RMS error"
WITHIN, NEAR, IN_DOUBT, OUTSIDE = "within", "near the limit", "in doubt", "outside"
# How far a reference value may be off: that share of its limit, or of its estimated part.
LEAST_DOUBT, ESTIMATE_DOUBT = 0.15, 0.5
IMAGINARY = -0.02  # of the highest frequency; interpolation gives less than that
REMEDY = (
    "Do not rely on those values. `mcsmrff refine` fits to them, and if they stay off, the form "
    f"cannot follow: try {RICHER_FIT}. For one in doubt, the reference may have a lower minimum or "
    "saddle."
)


@dataclass(frozen=True)
class Row:
    """`role` is `fitted` or `predicted`, or empty where that is not known."""

    state: str
    name: str
    value: float | None
    unit: str
    reference: float | None = None
    limit: float | None = None
    doubt: float = 0.0
    role: str = ""
    remark: str = ""
    error_bar: float | None = None  # 95%, of a value from MD

    @property
    def miss(self) -> float:
        """The error as a share of the limit."""
        if self.value is None or self.reference is None or not self.limit:
            return 0.0
        return abs(self.value - self.reference) / self.limit

    @property
    def judgement(self) -> str:
        if not self.limit:
            return ""
        doubt = max(self.doubt / self.limit, LEAST_DOUBT)
        if self.miss > 1:
            return OUTSIDE
        return IN_DOUBT if doubt >= 1 else NEAR if self.miss + doubt > 1 else WITHIN

    @property
    def key(self) -> Key:
        """The key of the frames which it comes from."""
        return self.state, phonons.NAME if self.name == PHONON_ERROR else self.name

    def as_data(self) -> dict[str, Any]:
        return asdict(self) | {"judgement": self.judgement}

    def __str__(self) -> str:
        against = f"reference {self.reference:.3g}, " if self.reference else ""
        return f"{self.name} {self.value:.3g} {self.unit} ({against}limit {self.limit:.2g})"


@dataclass
class PropertyTable:
    """`spectra` has each crystal's phonons, by the force field and by the reference."""

    rows: list[Row] = field(default_factory=list)
    spectra: dict[str, tuple[Spectrum, Spectrum | None]] = field(default_factory=dict)

    @property
    def has_misses(self) -> bool:
        """Whether a fit to its labels could mend a value."""
        return any(row.limit and row.miss + LEAST_DOUBT > 1 for row in self.rows)

    def checks(self) -> Iterator[Check]:
        for state in dict.fromkeys(row.state for row in self.rows if row.limit):
            rows = [x for x in self.rows if x.state == state and x.limit]
            name, predicted = f"{NAME}, {state}", sum(x.role != "fitted" for x in rows)
            found = {
                y: [str(x) for x in rows if x.judgement == y] for y in (OUTSIDE, NEAR, IN_DOUBT)
            }
            flags = [f"{word}: {'; '.join(x)}" for word, x in found.items() if x]
            finding = ". ".join(flags) or f"all {len(rows)} are within their limits"
            if flags or predicted:
                count = f", and {predicted} of them were not fitted" if rows[0].role else ""
                check = judged(name, not flags, finding + ("" if flags else count), "warn", REMEDY)
            else:
                check = Check(name, "not judged", f"{finding}; {FITTED}")
            yield replace(check, state=state)


def property_table(
    run: Run, crystals: Mapping[str, CrystalProperties], fresh: Sequence[Frame]
) -> PropertyTable:
    """The reference's values are from the `fresh` labels, or else from the run's own frames."""
    table, trained = PropertyTable(), stored_properties(run.dataset.train)
    labelled = trained | stored_properties([*run.dataset.test, *fresh])
    for name, crystal in crystals.items():
        resting = resting_of(run, crystal.state, fresh)
        rows = [*_lattice_rows(crystal, resting), *_elastic_rows(crystal, resting)]
        typed, weight = typed_references(crystal.state.settings), crystal.state.settings.weight
        rows = [_beside_typed(x, typed.get(x.name)) for x in rows]
        at_rest = name in elastic.resting_sets(run.dataset.train)
        fitted = {x.key for x in rows if at_rest or (weight and x.name in typed)} | set(trained)
        if crystal.phonons:
            table.spectra[name] = _spectra(crystal.phonons, labelled.get((name, phonons.NAME)))
            rows += _phonon_rows(name, *table.spectra[name], len(crystal.phonons.frames[0]))
        rows += [
            _energy_row(crystal.state, x, labelled.get((name, x.name))) for x in crystal.energies
        ]
        if (name, phonons.NAME) in trained:
            fitted.add((name, "highest phonon"))
        if knows_its_targets(run):
            rows = [replace(x, role="fitted" if x.key in fitted else "predicted") for x in rows]
        table.rows += rows
        table.rows += [Row(name, x, None, "", remark=y) for x, y in crystal.missing.items()]
    return table


def knows_its_targets(run: Run) -> bool:
    """A force field's file alone does not say what it was fitted to."""
    return bool(run.model.trained_on and run.dataset.train)


def _beside_typed(row: Row, typed: float | None) -> Row:
    """A value that the project gives takes the labels' place, and has a check of its own."""
    return row if typed is None else replace(row, reference=typed, limit=None, remark="your value")


def _lattice_rows(crystal: CrystalProperties, resting: Resting | None) -> Iterator[Row]:
    def lengths(rest: Frame) -> list[float]:
        unit = crystal.state.frame
        cell = unit.cell @ np.linalg.solve(crystal.given.cell, rest.cell)
        return lattice_of(replace(unit, cell=cell)).tolist()

    own, by_labels = lengths(crystal.rest), resting and rest_by_labels(crystal, resting.frames)
    for n, (axis, value) in enumerate(zip("abc", own, strict=True)):
        if not np.isclose(value, own[:n], rtol=1e-4).any():
            reference = lengths(by_labels)[n] if by_labels else None
            yield Row(crystal.state.name, axis, value, "Å", reference)


def _elastic_rows(crystal: CrystalProperties, resting: Resting | None) -> Iterator[Row]:
    own, shown = elastic.named_moduli(crystal.stiffness), list[float]()
    labelled, remark = None, ""
    if resting and resting.stiffness and resting.bound is not None:
        best = resting.stiffness[1] if resting.settled else resting.bound
        labelled = elastic.named_moduli(best)
        remark = "" if resting.settled else "the reference is an upper bound"
    small = 0.005 * np.abs(crystal.stiffness).max()
    for name, value in own.items():
        row = Row(crystal.state.name, name, float(value), "GPa", remark=remark)
        row = replace(row, reference=float(labelled[name])) if labelled else row
        if "modulus" in name:
            limit = elastic.LIMIT * max(abs(row.reference or 0.0), SMALLEST_SCALE["GPa"] / 2)
            yield replace(row, limit=limit, doubt=limit if remark else 0.0) if labelled else row
        elif crystal.state.is_disordered:  # whose 21 constants belong to this arrangement alone
            continue
        elif abs(value) > small and not np.isclose(abs(value), shown, rtol=1e-3).any():
            shown.append(abs(float(value)))  # the others follow by symmetry
            yield row


def _spectra(own: Phonons, labelled: object) -> tuple[Spectrum, Spectrum | None]:
    spectrum = own.spectrum()
    assert spectrum is not None
    alike = isinstance(labelled, Phonons) and _same_atoms(own.frames[:1], labelled.frames)
    return spectrum, labelled.spectrum(own) if alike and isinstance(labelled, Phonons) else None


def _phonon_rows(state: str, own: Spectrum, labelled: Spectrum | None, atoms: int) -> Iterator[Row]:
    remarks = [f"from {atoms} atoms"]
    for whose, spectrum in (("it", own), ("the reference", labelled)):
        if spectrum and spectrum.lowest < IMAGINARY * spectrum.highest:
            remarks.append(f"{whose} has a mode of {-spectrum.lowest:.0f}i")
    highest = labelled.highest if labelled else None
    yield Row(state, "highest phonon", own.highest, "1/cm", highest, remark="; ".join(remarks))
    if labelled:
        error, limit = 100 * own.error_from(labelled), 100 * phonons.LIMIT
        yield Row(state, PHONON_ERROR, error, "%", 0.0, limit, remark="of the highest")


def _energy_row(state: State, own: EnergyDifference, labelled: object) -> Row:
    remarks = [] if isinstance(own, Phase) else [f"in {len(own.frames[0])} atoms"]
    remarks += own.doubts()
    row = Row(state.name, own.name, own.value(), own.unit, remark="; ".join(remarks))
    if not (isinstance(labelled, EnergyDifference) and _same_atoms(own.frames, labelled.frames)):
        if graded(state.model, own.frames[0]).info.get("extrapolation", 0) > 1:
            remarks.append("a guess, unlike any training frame")
        return replace(row, remark="; ".join(remarks))
    doubt = labelled.limit() if own.doubts() else ESTIMATE_DOUBT * labelled.estimated()
    return replace(row, reference=labelled.value(), limit=labelled.limit(), doubt=doubt)


def _same_atoms(own: Sequence[Frame], labelled: Sequence[Frame]) -> bool:
    return [x.symbols for x in own] == [x.symbols for x in labelled[: len(own)]]


def table_for_people(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Lays out the verdict's rows, headings first. A column with nothing in it is left out."""

    def number(value: float | None, digits: int) -> str:
        return "" if value is None else f"{value:.{digits}g}"

    headings = ["State", "Property", "Value", "Reference", "Unit", "Limit", "Result", "Role"]
    table = [[*headings, "Remark"]]
    for x in rows:
        digits = 4 if x["unit"] in ("Å", "K", "1/cm") or abs(x["value"] or 0) >= 1000 else 3
        bar = "" if x["error_bar"] is None else f" ± {float(number(x['error_bar'], 2)):g}"
        values = number(x["value"], digits) + bar, number(x["reference"] or None, digits)
        judgement = number(x["limit"], 2), x["judgement"], x["role"], x["remark"]
        table.append([x["state"], x["name"], *values, x["unit"], *judgement])
    used = [any(column[1:]) for column in zip(*table, strict=True)]
    return [[cell for cell, kept in zip(row, used, strict=True) if kept] for row in table]
