"""Judges the table of properties: against the labels, and against a project's own values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mcsmrff.judging import FITTED, MORE_FRAMES, RICHER_FIT, Check, CheckKind, Status, judged
from mcsmrff.properties.labelled_rest import LabelledRest
from mcsmrff.properties.lattice import LatticeGaps
from mcsmrff.properties.property import Rest, Subject
from mcsmrff.properties.table import (
    IN_DOUBT,
    NEAR,
    OUTSIDE,
    SMALLEST_SCALE,
    PropertyTable,
    Row,
    rounded_bar,
)
from mcsmrff.properties.vibrations import SHIFT
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states.measuring import given_values
from mcsmrff.states.state import State

PROPERTIES = CheckKind.PROPERTIES
# The cohesive energy is none, as bulk frames leave it to the offsets.
HEADLINES = ("a", "bulk modulus", "C11", "C12", "C44", SHIFT)
REMEDY = (
    "Do not rely on those values. `mcsmrff refine` fits to them, and if they stay off, the form "
    f"cannot follow: try {RICHER_FIT}. For one in doubt, the reference may have a lower minimum or "
    "saddle."
)


def reference_checks(table: PropertyTable) -> Iterator[Check]:
    """Checks each state's properties against those of the reference method."""
    for state in dict.fromkeys(row.state for row in table.rows if row.limit):
        rows = [x for x in table.rows if x.state == state and x.limit]
        predicted = sum(x.role != "fitted" for x in rows)
        found = {y: [str(x) for x in rows if x.judgement == y] for y in (OUTSIDE, NEAR, IN_DOUBT)}
        status: Status = "pass" if predicted else "not judged"
        finding, remedy = f"all {len(rows)} are within their limits", ""
        if flags := [f"{word}: {'; '.join(x)}" for word, x in found.items() if x]:
            status, finding, remedy = "warn", ". ".join(flags), REMEDY
        elif not predicted:
            finding += f"; {FITTED}"
        elif rows[0].role:
            finding += f", and {predicted} of them were not fitted"
        yield Check(CheckKind.REFERENCE_VALUES, status, finding, remedy, state)


@dataclass(frozen=True)
class RestingCheck:
    """Checks that a state has a sound rest, and there has the values that the project gives.

    Attributes:
        settings: They hold the tolerances.
        own_fit: Whether the force field was fitted with these settings, and so to their targets.
        far_from_the_seed: A cluster that moves by more Å has relaxed to another shape.
        imaginary: A mode below these 1/cm marks a saddle point.
    """

    settings: ValidateSettings
    own_fit: bool
    far_from_the_seed: float = 0.5
    imaginary: float = -20.0

    def of(
        self, state: State, subject: Subject, rows: Mapping[str, Row], labelled: LabelledRest | None
    ) -> Check | None:
        """Returns the check, or None for a state that has no rest and no given values.

        Labels at rest have a check of their own, which says more than an error bar.
        """
        rest, targets = subject.rest, state.settings.targets if self.own_fit else {}
        given = given_values(state.settings, len(rest.frequencies) if rest else 0)

        def told(*names: str) -> str:
            aimed = {x for x in targets if state.settings.weight}
            return "; ".join(_told(rows[x], given.get(x), x in aimed) for x in names)

        if subject.failure:
            return Check(PROPERTIES, "fail", subject.failure, MORE_FRAMES)
        if (softest := _softest_modulus(rest)) < 0 and not (labelled and labelled.unstable):
            finding = f"at 0 K it is unstable to a strain, with a modulus of {softest:.3g} GPa"
            remedy = "Run `mcsmrff refine`, which asks the reference method."
            return Check(PROPERTIES, state.moduli_miss, finding, remedy)
        misses = {x: abs((rows[x].value or 0.0) - y) for x, y in given.items() if x in rows}
        if missed := [x for x, miss in misses.items() if miss > self._leeway(rows[x], given[x])]:
            remedy = "Check the reference. If it is right, raise this state's `weight`."
            return Check(PROPERTIES, "fail", told(*missed), remedy)
        if unmeasured := ", ".join(sorted(given.keys() - rows.keys())):
            finding = f"not measured, as it is too large, open or slow to relax: {unmeasured}"
            return Check(PROPERTIES, "not judged", finding)
        if rest is None:
            return None
        if doubt := self._doubt(rest, rows):
            remedy = "If the reference method disagrees, run `mcsmrff refine`."
            return Check(PROPERTIES, "warn", doubt, remedy)
        main = (rows[x] for x in ("a", "bulk modulus") if x in rows and not labelled)
        if vague := [
            x.name for x in main if (x.error_bar or 0) > 2 * self._leeway(x, given.get(x.name))
        ]:
            finding = f"the data hardly determines {told(*vague)}"
            return Check(PROPERTIES, "warn", finding, "Add strained frames of it, with stresses.")
        compared = given.keys() - (targets if state.settings.weight else ())
        shown = [name for name in rows if name in HEADLINES or name in given]
        return Check(PROPERTIES, "pass" if compared else "not judged", told(*shown))

    def _leeway(self, row: Row, given: float | None) -> float:
        limits = self.settings
        tolerance = limits.lattice_tolerance if row.unit == "Å" else limits.property_tolerance
        size = abs((row.value or 0.0) if given is None else given)
        return tolerance * max(size, SMALLEST_SCALE.get(row.unit, 0.0))

    def _doubt(self, rest: Rest, rows: Mapping[str, Row]) -> str | None:
        if "a" in rows and rest.stiffness is None:
            return (
                "its relaxation is too slow to converge, so moduli and vacancies were not measured"
            )
        if (softest := _softest_modulus(rest)) < 0:
            return f"at 0 K it is unstable to a strain, as the labels are too: {softest:.3g} GPa"
        if SHIFT in rows and (shift := rows[SHIFT].value or 0.0) > self.far_from_the_seed:
            return f"it relaxes to another shape, {shift:.2f} Å away"
        if min(rest.frequencies, default=0) < self.imaginary:
            return f"it relaxes to a saddle point, with a mode of {-rest.frequencies[0]:.0f}i/cm"
        return None


def _softest_modulus(rest: Rest | None) -> float:
    return (
        float(np.linalg.eigvalsh(rest.stiffness)[0]) if rest and rest.stiffness is not None else 0
    )


def _told(row: Row, given: float | None, is_target: bool) -> str:
    bar = "" if row.error_bar is None else f" ± {rounded_bar(row.error_bar):g}"
    known = "" if given is None else f" (reference {given:.4g}{', a fit target' * is_target})"
    return f"{row.name} = {row.value:.4g}{bar} {row.unit}{known}"


def ground_state_check(state: State, gaps: LatticeGaps, own_fit: bool) -> Check:
    """Checks that none of an element's common lattices lies below its crystal."""
    best, asked = min(gaps.by_name, key=gaps.by_name.__getitem__), state.settings.ground_state
    good, finding = (
        gaps.by_name[best] > -1e-3,
        f"none of {len(gaps.by_name)} common lattices lies lower",
    )
    if good and own_fit and asked and state.settings.weight:
        return Check(CheckKind.GROUND_STATE, "not judged", f"{finding}; {FITTED}")
    finding = finding if good else f"{best} lies {-gaps.by_name[best]:.3f} eV/atom lower"
    remedy = "Add frames of that lattice, or give its state `ground_state: true`."
    return judged(CheckKind.GROUND_STATE, good, finding, "fail" if asked else "warn", remedy)
