"""Each property beside its reference, and the checks that follow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mcsmrff.settings.structures import StructureSettings
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.validation.checks import Check, judged
from mcsmrff.validation.md_structures import MdStructure
from mcsmrff.validation.properties import Properties

SMALLEST_SCALE = {"eV/atom": 0.1, "eV": 0.1, "GPa": 10.0, "1/cm": 100.0}  # for relative errors
FAR_FROM_THE_SEED = 0.5  # Å
IMAGINARY = -20.0  # 1/cm


@dataclass(frozen=True)
class Line:
    structure: str
    name: str
    unit: str
    value: float
    reference: float | None

    def __str__(self) -> str:
        known = "" if self.reference is None else f" (reference {self.reference:.4g})"
        return f"{self.name} = {self.value:.4g} {self.unit}{known}"

    def within(self, settings: ValidateSettings) -> bool:
        if self.reference is None:
            return True
        tolerance = settings.lattice_tolerance if self.unit == "Å" else settings.property_tolerance
        scale = max(abs(self.reference), SMALLEST_SCALE.get(self.unit, 0.0))
        return abs(self.value - self.reference) <= tolerance * scale


def _references(known: StructureSettings) -> dict[str, float]:
    references = {
        **dict(zip("abc", known.lattice, strict=False)),
        "cohesive energy": known.cohesive_energy,
        "bulk modulus": known.bulk_modulus,
        "vacancy energy": known.vacancy_energy,
        **{f"C{''.join(sorted(name[1:]))}": value for name, value in known.elastic.items()},
        **{f"energy above {name}": gap for name, gap in known.energy_above.items()},
        "mode 1": min(known.frequencies, default=None),
    }
    return {name: value for name, value in references.items() if value is not None}


def property_lines(structure: MdStructure, measured: Mapping[str, Properties]) -> list[Line]:
    own, known = measured[structure.name], structure.settings
    references, lines = _references(known), []
    for name, value in own.values.items():
        unit = "GPa" if name[0] == "C" or "modulus" in name else "Å"
        unit = {"cohesive energy": "eV/atom", "vacancy energy": "eV"}.get(name, unit)
        if name[0] != "C" or abs(value) > 0.5 or name in references:
            lines.append(Line(structure.name, name, unit, value, references.get(name)))
    for name, gap in known.energy_above.items():
        if own.energy is not None and (other := measured[name].energy) is not None:
            atoms, unit = (
                (1, "eV/atom") if structure.frame.periodic else (len(structure.frame), "eV")
            )
            lines.append(
                Line(
                    structure.name, f"energy above {name}", unit, atoms * (own.energy - other), gap
                )
            )
    lines += [
        Line(structure.name, f"energy of the {name} lattice above it", "eV/atom", gap, None)
        for name, gap in own.competing_lattices.items()
    ]
    # If only some frequencies are given, they are taken as the highest.
    given: list[float | None] = [*[None] * len(own.frequencies), *sorted(known.frequencies)]
    modes = zip(own.frequencies, given[len(given) - len(own.frequencies) :], strict=True)
    return lines + [
        Line(structure.name, f"mode {n}", "1/cm", *pair) for n, pair in enumerate(modes, 1)
    ]


def property_checks(
    structure: MdStructure, measured: Mapping[str, Properties], settings: ValidateSettings
) -> Iterator[Check]:
    own, name = measured[structure.name], f"Properties, {structure.name}"
    lines = property_lines(structure, measured)
    if own.failure:
        yield Check(name, "fail", own.failure)
    elif missed := [line for line in lines if not line.within(settings)]:
        yield Check(name, "fail", "; ".join(map(str, missed)))
    elif unmeasured := _references(structure.settings).keys() - {line.name for line in lines}:
        names = ", ".join(sorted(unmeasured))
        yield Check(
            name, "warn", f"not measured, as it is too large, open or slow to relax: {names}"
        )
    elif doubt := _doubt(own):
        yield Check(name, "warn", doubt)
    elif lines:
        headline = (
            "a",
            "cohesive energy",
            "bulk modulus",
            "C11",
            "C12",
            "C44",
            "RMS shift on relaxing",
        )
        shown = [x for x in lines if x.name in headline or x.reference is not None]
        yield Check(name, "pass", "; ".join(map(str, shown)))
    if own.competing_lattices:
        best = min(own.competing_lattices, key=own.competing_lattices.__getitem__)
        good = own.competing_lattices[best] > -1e-3
        finding = f"none of {len(own.competing_lattices)} common lattices lies lower"
        finding = (
            finding if good else f"{best} lies {-own.competing_lattices[best]:.3f} eV/atom lower"
        )
        otherwise = "fail" if structure.settings.ground_state else "warn"
        yield judged(f"Ground state, {structure.name}", good, finding, otherwise)  # type: ignore[arg-type]


def _doubt(own: Properties) -> str | None:
    if own.unsettled:
        return "its relaxation is too slow to converge, so moduli and vacancies were not measured"
    if "C11" in own.values:
        moduli = [
            [own.values[f"C{min(i, j)}{max(i, j)}"] for i in range(1, 7)] for j in range(1, 7)
        ]
        if (softest := np.linalg.eigvalsh(moduli)[0]) < 0:
            return f"at 0 K it is unstable to a strain, with a modulus of {softest:.3g} GPa"
    if (shift := own.values.get("RMS shift on relaxing", 0)) > FAR_FROM_THE_SEED:
        return f"it relaxes to another shape, {shift:.2f} Å away"
    if min(own.frequencies, default=0) < IMAGINARY:
        return f"it relaxes to a saddle point, with a mode of {-own.frequencies[0]:.0f}i/cm"
    return None
