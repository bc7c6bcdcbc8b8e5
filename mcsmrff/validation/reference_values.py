"""Each property beside its reference, and the checks that follow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mcsmrff.fitting.covariance import error_bar
from mcsmrff.settings.structures import StructureSettings
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.validation.checks import FITTED, Check, Status, judged
from mcsmrff.validation.properties import Properties
from mcsmrff.validation.remedies import MORE_FRAMES
from mcsmrff.validation.states import State

SMALLEST_SCALE = {"eV/atom": 0.1, "eV": 0.1, "GPa": 10.0, "1/cm": 100.0}  # for relative errors
FAR_FROM_THE_SEED = 0.5  # Å
IMAGINARY = -20.0  # 1/cm


def rounded_bar(width: float | None) -> float | None:
    return None if width is None else float(f"{width:.2g}")


@dataclass(frozen=True)
class Line:
    structure: str
    name: str
    unit: str
    value: float
    reference: float | None
    error_bar: float | None = None  # 95%
    target: bool = False

    def __post_init__(self) -> None:
        if self.target:  # the covariance is the labels' alone, and says nothing of a target
            object.__setattr__(self, "error_bar", None)

    def __str__(self) -> str:
        bar = "" if self.error_bar is None else f" ± {rounded_bar(self.error_bar):g}"
        target = ", a fit target" if self.target else ""
        known = "" if self.reference is None else f" (reference {self.reference:.4g}{target})"
        return f"{self.name} = {self.value:.4g}{bar} {self.unit}{known}"

    def within(self, settings: ValidateSettings) -> bool:
        return self.reference is None or abs(self.value - self.reference) <= self._leeway(settings)

    def determined(self, settings: ValidateSettings) -> bool:
        return (self.error_bar or 0.0) <= 2 * self._leeway(settings)

    def _leeway(self, settings: ValidateSettings) -> float:
        tolerance = settings.lattice_tolerance if self.unit == "Å" else settings.property_tolerance
        size = abs(self.value if self.reference is None else self.reference)
        return tolerance * max(size, SMALLEST_SCALE.get(self.unit, 0.0))


def typed_references(known: StructureSettings) -> dict[str, float]:
    references = {
        **dict(zip("abc", known.lattice, strict=False)),
        "cohesive energy": known.cohesive_energy,
        **known.moduli,
        "vacancy energy": known.vacancy_energy,
        **{f"energy above {name}": gap for name, gap in known.energy_above.items()},
        "mode 1": min(known.frequencies, default=None),
    }
    return {name: value for name, value in references.items() if value is not None}


def property_lines(state: State, measured: Mapping[str, Properties], fitted: bool) -> list[Line]:
    """Lists the properties beside their reference values.

    `fitted` says that the model was fitted with these settings, and so to their targets.
    """
    own, known = measured[state.name], state.settings
    references, lines, fitted = typed_references(known), [], fitted and known.weight > 0
    for name, value in own.values.items():
        unit = "GPa" if name[0] == "C" or "modulus" in name else "Å"
        unit = {"cohesive energy": "eV/atom", "vacancy energy": "eV"}.get(name, unit)
        if name[0] != "C" or abs(value) > 0.5 or name in references:
            lines.append(
                Line(
                    state.name,
                    name,
                    unit,
                    value,
                    references.get(name),
                    error_bar(np.array(own.changes[name])) if name in own.changes else None,
                    fitted and name in references and name != "vacancy energy",
                )
            )
    for name, gap in known.energy_above.items():
        if own.energy is not None and (other := measured[name].energy) is not None:
            atoms, unit = (1, "eV/atom") if state.frame.periodic else (len(state.frame), "eV")
            changes = [x.changes.get("energy") for x in (own, measured[name])]
            bar = (
                atoms * error_bar(np.subtract(changes[0], changes[1]))
                if changes[0] and changes[1]
                else None
            )
            value = atoms * (own.energy - other)
            lines.append(Line(state.name, f"energy above {name}", unit, value, gap, bar, fitted))
    lines += [
        Line(state.name, f"energy of the {name} lattice above it", "eV/atom", gap, None)
        for name, gap in own.competing_lattices.items()
    ]
    # If only some frequencies are given, they are taken as the highest.
    given: list[float | None] = [*[None] * len(own.frequencies), *sorted(known.frequencies)]
    modes = zip(own.frequencies, given[len(given) - len(own.frequencies) :], strict=True)
    return lines + [Line(state.name, f"mode {n}", "1/cm", *pair) for n, pair in enumerate(modes, 1)]


def property_checks(
    state: State,
    measured: Mapping[str, Properties],
    settings: ValidateSettings,
    fitted: bool,
    labelled_at_rest: bool = False,
    unstable_by_labels: bool = False,
) -> Iterator[Check]:
    """Labels at rest have a check of their own, which says more than an error bar."""
    own, name = measured[state.name], f"Properties, {state.name}"
    lines = property_lines(state, measured, fitted)
    if own.failure:
        yield Check(name, "fail", own.failure, MORE_FRAMES)
    elif (softest := _softest_modulus(own)) < 0 and not unstable_by_labels:
        finding = f"at 0 K it is unstable to a strain, with a modulus of {softest:.3g} GPa"
        remedy = "Run `mcsmrff refine`, which asks the reference method."
        yield Check(name, "warn" if state.has_molecules else "fail", finding, remedy)
    elif missed := [line for line in lines if not line.within(settings)]:
        yield Check(
            name,
            "fail",
            "; ".join(map(str, missed)),
            "Check the reference. If it is right, raise this structure's `weight`.",
        )
    elif unmeasured := typed_references(state.settings).keys() - {line.name for line in lines}:
        names = ", ".join(sorted(unmeasured))
        yield Check(
            name, "not judged", f"not measured, as it is too large, open or slow to relax: {names}"
        )
    elif doubt := _doubt(own):
        yield Check(name, "warn", doubt, "If the reference method disagrees, run `mcsmrff refine`.")
    elif lines:
        headline = (
            "a",
            "bulk modulus",
            "C11",
            "C12",
            "C44",
            "RMS shift on relaxing",
        )
        # The cohesive energy is no headline, as bulk frames leave it to the offsets.
        shown = [x for x in lines if x.name in headline or x.reference is not None]
        compared = any(x.reference is not None and not x.target for x in lines)
        finding = "; ".join(map(str, shown))
        vague = [x for x in shown if x.name in ("a", "bulk modulus") and not x.determined(settings)]
        if vague and not labelled_at_rest:
            finding = f"the data hardly determines {'; '.join(map(str, vague))}"
            yield Check(name, "warn", finding, "Add strained frames of it, with stresses.")
        else:
            yield Check(name, "pass" if compared else "not judged", finding)
    if own.competing_lattices:
        best = min(own.competing_lattices, key=own.competing_lattices.__getitem__)
        good = own.competing_lattices[best] > -1e-3
        finding = f"none of {len(own.competing_lattices)} common lattices lies lower"
        finding = (
            finding if good else f"{best} lies {-own.competing_lattices[best]:.3f} eV/atom lower"
        )
        otherwise: Status = "fail" if state.settings.ground_state else "warn"
        remedy = "Add frames of that lattice, or set `ground_state: true` under `structures`."
        name = f"Ground state, {state.name}"
        if good and fitted and state.settings.ground_state and state.settings.weight:
            yield Check(name, "not judged", f"{finding}; {FITTED}")
        else:
            yield judged(name, good, finding, otherwise, remedy)


def _softest_modulus(own: Properties) -> float:
    if "C11" not in own.values:
        return 0.0
    moduli = [[own.values[f"C{min(i, j)}{max(i, j)}"] for i in range(1, 7)] for j in range(1, 7)]
    return float(np.linalg.eigvalsh(moduli)[0])


def _doubt(own: Properties) -> str | None:
    if own.unsettled:
        return "its relaxation is too slow to converge, so moduli and vacancies were not measured"
    if (softest := _softest_modulus(own)) < 0:
        return f"at 0 K it is unstable to a strain, as the labels are too: {softest:.3g} GPa"
    if (shift := own.values.get("RMS shift on relaxing", 0)) > FAR_FROM_THE_SEED:
        return f"it relaxes to another shape, {shift:.2f} Å away"
    if min(own.frequencies, default=0) < IMAGINARY:
        return f"it relaxes to a saddle point, with a mode of {-own.frequencies[0]:.0f}i/cm"
    return None
