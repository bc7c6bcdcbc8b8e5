"""Chooses the measured values of a crystal and its melt, and leaves out those in doubt."""

from dataclasses import dataclass, field
from math import ceil, isclose
from typing import Any

from mcsmrff.formats.readers.cif_conditions import Conditions
from mcsmrff.projects.handbook import Entry, citation, entries
from mcsmrff.projects.known_crystals import KnownCrystal, identified, known_crystals
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.disorder import DISORDERED
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.stated_species import ISOTOPE_MASSES

Values = dict[str, Any]
DENSITY, MELTING_POINT, MELT = "density", "melting point", "melt's density"
NOT_MELTING = {
    "transforms": "it turns into another lattice before it melts",
    "decomposes": "it decomposes when it is heated",
    "sublimes": "it sublimes",
}


@dataclass(frozen=True)
class Limits:
    """What a value must meet to be kept. Those with no unit are fractions.

    Attributes:
        room: The temperatures in K that count as a state's 300 K.
        ambient: The highest pressure in bar that counts as none.
        handbook_error: The handbook's density against the known cell's, and its two tables'
            melting points against each other.
        measured_error: The density of a cell measured at `room` against the known cell's.
        computed_error: Any other cell's density against the handbook's.
        superheating: The temperature of a melt's state over the melting point.
        melt_density: The least and most density of a melt over its crystal's.
        melt_expansion: The most that a melt's expansion coefficient times its melting point is.
    """

    room: tuple[float, float] = (290, 310)
    ambient: float = 10
    handbook_error: float = 0.01
    measured_error: float = 0.02
    computed_error: float = 0.11
    superheating: float = 1.02
    melt_density: tuple[float, float] = (0.6, 1.25)
    melt_expansion: float = 1.0


@dataclass
class Findings:
    """What goes into a project for one crystal, and why the rest does not.

    Attributes:
        crystal: The keys under the crystal's `measured`.
        melt: The keys under its melt's `measured`.
        pressure: The crystal's pressure in bar, if its cell was measured under one.
        melt_temperature: The temperature of the melt's state, if the melting point is kept.
        left_out: The reason for each value that is not given.
    """

    crystal: Values = field(default_factory=dict)
    melt: Values = field(default_factory=dict)
    pressure: float | None = None
    melt_temperature: int | None = None
    left_out: dict[str, str] = field(default_factory=dict)

    def leave_out(self, reason: str, *names: str) -> None:
        """Notes the reason for those values, unless they are kept or have one already."""
        for name in names:
            if name != DENSITY or "density" not in self.crystal:
                self.left_out.setdefault(name, reason)

    def cite(self, source: str) -> None:
        """Adds to the crystal's source, which stays its last key."""
        earlier = str(self.crystal.pop("source", ""))
        self.crystal["source"] = (
            earlier if source in earlier else f"{earlier}; {source}".strip("; ")
        )


def look_up(
    frame: Frame, conditions: Conditions | None, has_melt: bool, limits: Limits | None = None
) -> Findings:
    """Finds what was measured of a crystal.

    Args:
        frame: The crystal.
        conditions: What its file says of the measurement of its cell.
        has_melt: Whether the project has a melt of it, which a melting point needs.
        limits: What a value must meet.
    """
    found, limits = Findings(), limits or Limits()
    wanted = (DENSITY, MELTING_POINT, MELT) if has_melt else (DENSITY,)
    if DISORDERED in frame.info:
        found.leave_out("its sites are partly occupied", *wanted)
        return found
    formula = chemical_name(frame)
    phases = [x for x in known_crystals() if x.formula == formula]
    phase = identified(frame, phases) if phases else None
    if conditions:
        _add_cell(found, frame, conditions, phase, limits)
    if found.pressure:
        found.leave_out("the handbook's values are for 1 bar", *wanted)
    elif ISOTOPE_MASSES in frame.info:
        found.leave_out("the handbook's values are for natural isotopes", *wanted)
    elif frame.charge or not (listed := entries(formula)):
        found.leave_out(f"{formula} was not found in the handbook", *wanted)
    else:
        if phase and (entry := next((x for x in listed if x.name == phase.name), None)):
            _add_density(found, frame, entry, phase, limits)
            if has_melt:
                _add_melting_point(found, entry, phase, limits)
            else:
                found.leave_out("the project has no melt of this crystal", MELTING_POINT)
        else:
            found.leave_out(_unidentified(listed, phases), *wanted[:2])
        if has_melt:
            _add_melt(found, frame, listed, limits)
    return found


def look_up_melt(box: Frame, wanted: float, limits: Limits | None = None) -> Findings:
    """Finds a pure melt's density, as near to the `wanted` K as the handbook lists it."""
    found, limits, listed = Findings(), limits or Limits(), entries(chemical_name(box))
    for entry in (x for x in listed if x.melt):
        assert entry.melt is not None
        hottest = min(entry.melt.hottest, entry.boiling_point or entry.melt.hottest)
        coolest = _above(entry.melt.melting_point, limits)
        found.melt_temperature = max(10 * int(min(wanted, hottest) / 10), coolest)
    _add_melt(found, box, listed, limits)
    return found


def _unidentified(listed: tuple[Entry, ...], phases: list[KnownCrystal]) -> str:
    if phases:
        names = " or ".join(f"{x.name} in space group {x.groups[0]}" for x in phases)
        return f"its symmetry or cell is not that of the handbook's {names}"
    entry = listed[0]
    values = {"g/cm³": entry.density, "K": entry.melting_point}
    text = " and ".join(f"{x:.4g} {unit}" for unit, x in values.items() if x) or "no values"
    return f"the handbook has {text} for {entry.name}, but does not say of which lattice"


def _add_cell(
    found: Findings,
    frame: Frame,
    conditions: Conditions,
    phase: KnownCrystal | None,
    limits: Limits,
) -> None:
    density, doubt = density_of(frame), conditions.doubt
    is_warm = limits.room[0] <= conditions.temperature <= limits.room[1]
    is_pressed = (conditions.pressure or 0) > limits.ambient
    if phase and is_warm and not is_pressed and ISOTOPE_MASSES not in frame.info:
        error = density / phase.density - 1
        if abs(error) > limits.measured_error:
            doubt = f"its density is {error:+.0%} off this crystal's usual one"
    if doubt:
        found.leave_out(doubt, "density of the CIF's cell")
        return
    found.crystal["density"] = round(density, 4)
    if not is_warm:
        found.crystal["temperature"] = conditions.temperature
    found.pressure = conditions.pressure if is_pressed else None
    found.cite(f"the CIF's cell, measured at {conditions.temperature:g} K")


def _add_density(
    found: Findings, frame: Frame, entry: Entry, phase: KnownCrystal, limits: Limits
) -> None:
    if "density" in found.crystal:
        return
    if entry.density is None:
        found.leave_out("the handbook has none", DENSITY)
        return
    for other, whose, limit in (
        (phase.density, "this crystal's usual cell", limits.handbook_error),
        (density_of(frame), "the given cell", limits.computed_error),
    ):
        if abs(other / entry.density - 1) > limit:
            reason = f"the handbook has {entry.density:.4g} g/cm³, and {whose} {other:.4g}"
            found.leave_out(reason, DENSITY)
            return
    found.crystal["density"] = round(entry.density, 4)
    found.cite(f"{entry.name} in the {citation()}")


def _add_melting_point(found: Findings, entry: Entry, phase: KnownCrystal, limits: Limits) -> None:
    if phase.heated in NOT_MELTING:
        found.leave_out(NOT_MELTING[phase.heated], MELTING_POINT)
    elif entry.melting_point is None:
        found.leave_out("the handbook has none", MELTING_POINT)
    elif "melting_point" in phase.unsure:
        found.leave_out(f"the handbook's {entry.melting_point:.0f} K is disputed", MELTING_POINT)
    else:
        found.crystal["melting_point"] = round(entry.melting_point, 1)
        found.melt_temperature = _above(entry.melting_point, limits)
        if entry.heat_of_fusion is None:
            found.leave_out("the handbook has none", "heat of fusion")
        elif "heat_of_fusion" in phase.unsure:
            found.leave_out("the handbook's is an estimate or disputed", "heat of fusion")
        else:
            found.crystal["heat_of_fusion"] = round(entry.heat_of_fusion, 4)
        found.cite(f"{entry.name} in the {citation()}")


def _above(melting_point: float, limits: Limits) -> int:
    return 10 * ceil(melting_point * limits.superheating / 10)


def _add_melt(found: Findings, frame: Frame, listed: tuple[Entry, ...], limits: Limits) -> None:
    """Adds the melt's density, which is the same whatever lattice it came from."""
    entry = next((x for x in listed if x.melt), None)
    if entry is None or entry.melt is None:
        found.leave_out("the handbook has none", MELT)
        return
    melt = entry.melt
    temperature = found.melt_temperature or _above(melt.melting_point, limits)
    least, most = (x * (entry.density or density_of(frame)) for x in limits.melt_density)
    expansion = melt.slope / melt.density * melt.melting_point
    if not isclose(entry.melting_point or 0, melt.melting_point, rel_tol=limits.handbook_error):
        found.leave_out("the handbook's tables disagree on where it melts", MELT)
    elif not melt.slope or temperature > min(melt.hottest, entry.boiling_point or melt.hottest):
        found.leave_out(f"the handbook has none at {temperature} K", MELT)
    elif not least < melt.density < most or expansion > limits.melt_expansion:
        found.leave_out("the handbook's value or its slope is implausible for this crystal", MELT)
    else:
        found.melt["density"] = round(melt.density_at(temperature), 3)
        if not found.melt_temperature:
            found.melt["temperature"] = temperature
        ends = round(melt.melting_point), round(melt.hottest)
        found.melt["at"] = {x: {"density": round(melt.density_at(x), 3)} for x in ends}
        found.melt["source"] = f"{entry.name} among the melts of the {citation()}"
