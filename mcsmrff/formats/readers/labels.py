"""Finds the labels among a frame's keys, for the formats in which users name them."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError, file_error, suggest
from mcsmrff.formats.label_keys import SETTLED, is_difference, label_key, plain_key, unit_key
from mcsmrff.formats.read_options import ENERGY_UNITS, IGNORE, ReadOptions
from mcsmrff.formats.readers.source import Source
from mcsmrff.formats.text import to_number
from mcsmrff.structures.frame import VOIGT, Frame

_CHARGE_KEYS = ("charge", "total_charge", "net_charge", "tot_charge", "molecular_charge")
_SPIN_KEYS = ("multiplicity", "spin_multiplicity", "mult")
UNIT_SYSTEMS = {
    "metal": {"energy_unit": "eV", "length_unit": "angstrom"},
    "real": {"energy_unit": "kcal/mol", "length_unit": "angstrom"},
    **{x: {"energy_unit": "hartree", "length_unit": "bohr"} for x in ("atomic", "au", "a.u.")},
}
# What may be a label under a name that says too little to read it unasked.
_MAYBE_ENERGY = re.compile(
    r"(dft|ref|scf|total|tot|pot|free|c)?(e|en|ene|ener|eng|pe|toten|etot|epot|etotal|escf|edft|e0)"
)
_NO_FORCES = re.compile(r"vel|moment|mag|spin|dipol|mask|disp|fix|pos|image|^v$|born|field|dyn")
_NO_STRESS = re.compile(r"cell|latt|dipol|quadru|polar|dielec|bonds|unknown|shift|strain|kpt")

# Per-atom vectors by name, converted only if they are chosen.
Vectors = Mapping[str, Callable[[], Floats]]


class ChoiceNeeded(McsmrffError):
    """The file is sound, and the user must say which keys to read."""


def numbers(value: Any, name: str, *sizes: int) -> Floats:
    if isinstance(value, str):
        value = [to_number(word) for word in value.split()]
    try:
        array = np.ravel(value)
        if array.dtype.kind not in "iuf":
            raise ValueError
    except ValueError:
        raise McsmrffError(f"{name} must be made of numbers.") from None
    if sizes and len(array) not in sizes:
        raise McsmrffError(f"{name} has {len(array)} numbers and needs {sizes[-1]}.")
    return array.astype(float)


def with_summed_charge(frame: Frame, charges: Floats, source: Source) -> Frame:
    """Gives a frame that states no total charge the sum of its atoms', if that is whole."""
    total = float(charges.sum())
    whole = np.isfinite(total) and round(total) and abs(total - round(total)) < 0.01
    if frame.charge is not None or not whole:
        return frame
    source.note("the total charge is the sum of initial_charges")
    return replace(frame, charge=float(round(total)))


def in_our_units(frame: Frame, options: ReadOptions) -> Frame:
    factors = {
        "positions": options.length,
        "cell": options.length,
        "energy": options.energy,
        "energies": options.energy,
        "forces": -options.force if options.gradients else options.force,
        "stress": options.stress,
    }
    scaled = {
        name: getattr(frame, name) * factor
        for name, factor in factors.items()
        if factor != 1 and getattr(frame, name) is not None
    }
    return replace(frame, **scaled) if scaled else frame


class LabelReader:
    """Labels the frames of one file.

    Args:
        most_smearing: In eV per atom, how far a free energy may lie from its twin. Beyond it, one
            of them was shifted, or the free energy is a thermochemical one.
    """

    def __init__(self, source: Source, most_smearing: float = 0.1) -> None:
        self._source, self._most_smearing = source, most_smearing
        options = source.options
        self._asked = {
            quantity: [key.strip() for key in keys.split(",")]
            for quantity, keys in (
                ("energy", options.energy_key),
                ("forces", options.forces_key),
                ("stress", options.stress_key or options.virial_key),
            )
            if keys
        }
        self._unmet = {name for name, keys in self._asked.items() if keys != [IGNORE]}
        self._offered: set[str] = set()
        self._energy_keys: dict[bool, str] = {}  # those chosen, by whether they are differences

    def label(self, frame: Frame, values: Mapping[str, Any], vectors: Vectors) -> Frame:
        """Returns `frame` in our units, with its labels, charge and bonds.

        Other values become its info.
        """
        info = dict(values)
        settled = bool(info.pop(SETTLED, False))
        stated = {} if settled else self._stated_units(info)
        options = replace(self._source.options, **stated) if stated else self._source.options  # type: ignore[arg-type]
        for name, unit in stated.items():
            self._source.note(f"{name.replace('_', ' ')} {unit}, as the file states")
        labels = _state(info)
        self._drop_md_pressure(info)
        try:
            chosen = self._choose(info, vectors, settled)
            labels |= self._labels(chosen, frame, info, vectors, options)
            if self._source.needs_labels and not settled:
                self._warn_of_unread(chosen, info, vectors)
        except McsmrffError:
            if self._source.needs_labels:
                raise
            chosen = {}
        candidates = [] if settled else filter(label_key, values)
        for key in {*chosen.values(), *candidates}:
            info.pop(key, None)
        return in_our_units(replace(frame, info=info, **labels), options)

    def _stated_units(self, info: dict[str, Any]) -> dict[str, str]:
        """Takes them out of `info`."""
        stated: dict[str, str] = {}
        for key in [key for key in info if unit_key(key)]:
            unit = info.pop(key)
            if unit_key(key) != "units":
                stated[str(unit_key(key))] = str(unit)
            elif isinstance(unit, dict):  # by quantity
                named = {unit_key(f"{name}_unit"): str(x) for name, x in unit.items()}
                stated = {x: y for x, y in named.items() if x and x != "units"} | stated
            else:
                stated = _unit_system(key, str(unit)) | stated
        return stated

    def _drop_md_pressure(self, info: dict[str, Any]) -> None:
        """Takes out the `Stress` of LAMMPS's `dump extxyz`, unless the user names that key."""
        if not {"Timestep", "Stress"} <= info.keys() or self._asked.get("stress") == [IGNORE]:
            return
        meaning = "LAMMPS's 'Stress' is a pressure, positive in compression, with its kinetic part"
        if "Stress" in _spelled(self._asked.get("stress", ()), info):
            self._source.warn(f"{meaning}. Read it only from a run without velocities")
        else:
            del info["Stress"]
            self._source.note(f"{meaning}, and is not read")

    def _warn_of_unread(
        self, chosen: Mapping[str, str], info: Mapping[str, Any], vectors: Vectors
    ) -> None:
        numeric = {k: np.size(v) for k, v in info.items() if _is_numeric(v)}
        unread = {
            "energy": [
                k for k, n in numeric.items() if n == 1 and _MAYBE_ENERGY.fullmatch(plain_key(k))
            ],
            "forces": [key for key in vectors if not _NO_FORCES.search(key.lower())],
            "stress": [
                k for k, n in numeric.items() if n in (6, 9) and not _NO_STRESS.search(k.lower())
            ],
        }
        for quantity, keys in unread.items():
            if keys and quantity not in chosen and quantity not in self._asked:
                self._source.warn(
                    f"'{keys[0]}' is not read, and may hold the {quantity}. If so, import with "
                    f"--{quantity}-key {keys[0]}, or set {quantity}_key under `data`."
                )

    def finish(self) -> None:
        """Refuses a key that the user gave and no frame has."""
        for quantity in sorted(self._unmet) if self._offered else ():
            asked = ",".join(self._asked[quantity])
            advice = suggest(asked, sorted(self._offered))
            message = f"no frame has the {quantity} key '{asked}'. {advice}"
            raise ChoiceNeeded(str(file_error(self._source.path, None, message)))

    def _choose(self, info: Mapping[str, Any], vectors: Vectors, settled: bool) -> dict[str, str]:
        if self._unmet:
            self._offered.update(vectors, (key for key in info if not isinstance(info[key], str)))
        chosen: dict[str, str] = {}
        open_choices = {}
        for quantity in ("energy", "forces", "stress"):
            keys: Collection[str] = vectors if quantity == "forces" else info
            if quantity in self._asked:
                found = _spelled(self._asked[quantity], keys)[:1]
                self._unmet -= {quantity} if found else set()
            elif settled:
                found = [quantity] if quantity in keys else []
            else:
                found = _candidates(quantity, keys, chosen.get("energy"))
            if len(found) > 1:
                open_choices[quantity] = found
            elif found:
                chosen[quantity] = found[0]
        if open_choices:
            raise _choice_needed(open_choices)
        if "energy" in chosen and "energy" not in self._asked:
            self._energy_keys[is_difference(chosen["energy"])] = chosen["energy"]
            if len(self._energy_keys) > 1:  # some frames lack the total
                raise _choice_needed({"energy": [self._energy_keys[x] for x in (False, True)]})
        for quantity, key in chosen.items():
            if key != quantity:
                why = ", whose gradient the forces are" if _is_free(key) else ""
                self._source.note(f"{quantity} from the key '{key}'{why}")
        return chosen

    def _labels(
        self,
        chosen: Mapping[str, str],
        frame: Frame,
        info: Mapping[str, Any],
        vectors: Vectors,
        options: ReadOptions,
    ) -> dict[str, Any]:
        labels: dict[str, Any] = {}
        if key := chosen.get("energy"):
            energy = labels["energy"] = float(numbers(info[key], key, 1)[0])
            for twin in [] if "energy" in self._asked else _twins_of_free_energy(key, info):
                gap = abs(energy - numbers(info[twin], twin, 1)[0]) * options.energy / len(frame)
                if gap > self._most_smearing:
                    raise ChoiceNeeded(
                        f"'{key}' and '{twin}' differ by {gap:.3g} eV per atom, which is more "
                        f"than smearing explains. Choose with --energy-key {twin} or {key}."
                    )
        if key := chosen.get("forces"):
            named_gradient = _word(key).startswith("gradient") and not options.gradients
            labels["forces"] = -vectors[key]() if named_gradient else vectors[key]()
        if key := chosen.get("stress"):
            stress = labels["stress"] = _stress(key, info[key], frame, options)
            for twin in [] if "stress" in self._asked else _virials_of(key, info):
                if _disagree(stress, _stress(twin, info[twin], frame, options)):
                    raise ChoiceNeeded(
                        f"'{twin}' is not minus '{key}' times the volume. "
                        f"Choose with --stress-key {key} or --virial-key {twin}."
                    )
        return labels


def _unit_system(key: str, text: str) -> dict[str, str]:
    """Reads the units from a name such as `metal`, or from a pair such as `eV, Angstrom`."""
    if text.lower() in UNIT_SYSTEMS:
        return UNIT_SYSTEMS[text.lower()]
    stated = {}
    for word in re.findall(r"(?:kcal|kj)/mol|[^\s,;/]+", text, re.I):
        is_energy = word.lower() in map(str.lower, ENERGY_UNITS)
        stated["energy_unit" if is_energy else "length_unit"] = word
    try:
        ReadOptions.named(stated)
    except McsmrffError:
        message = "Write energy_unit= and length_unit=, or one of metal, real and atomic."
        raise McsmrffError(f"{key}={text[:40]} is not understood. {message}") from None
    return stated


def _state(info: dict[str, Any]) -> dict[str, Any]:
    """Takes the total charge, the multiplicity and the bonds out of `info`."""
    state: dict[str, Any] = {}
    for key in _spelled(_CHARGE_KEYS, info)[:1]:
        state["charge"] = float(numbers(info.pop(key), key, 1)[0])
    for key in _spelled(_SPIN_KEYS, info)[:1]:
        multiplicity = float(numbers(info.pop(key), key, 1)[0])
        if not multiplicity.is_integer():
            raise McsmrffError(f"{key} must be a whole number.")
        state["multiplicity"] = int(multiplicity)
    for key in _spelled(["bonds"], info):
        bonds = numbers(info.pop(key), key)
        if len(bonds) % 2 or not ((bonds == np.rint(bonds)) & (np.abs(bonds) < 2**53)).all():
            raise McsmrffError("bonds must list pairs of atom indices, counted from 0.")
        state["bonds"] = bonds.astype(np.int64).reshape(-1, 2)
    return state


def _spelled(names: Collection[str], keys: Collection[str]) -> list[str]:
    """The keys that are among `names`, in any case. An exact match comes first."""
    exact = [name for name in names if name in keys]
    return exact or [key for name in names for key in keys if plain_key(key) == plain_key(name)]


def _is_numeric(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "if"
    return isinstance(value, int | float) and not isinstance(value, bool)


def _word(key: str) -> str:
    return parts.word if (parts := label_key(key)) else ""


def _family(key: str) -> str | None:
    """The calculation that a key belongs to: `dft` for `dft_forces` and for `dft_free_energy`."""
    parts = label_key(key)
    return "_".join(x for x in parts.family.split("_") if x != "free") if parts else None


def _is_free(key: str) -> bool:
    parts = label_key(key)
    return parts is not None and parts.quantity == "energy" and "free" in parts.family.split("_")


def _twins_of_free_energy(free_key: str, keys: Collection[str]) -> list[str]:
    if not _is_free(free_key):
        return []
    plain = (key for key in keys if _word(key) == "energy" and not _is_free(key))
    return [key for key in plain if _family(key) == _family(free_key)]


def _virials_of(stress_key: str, keys: Collection[str]) -> list[str]:
    if _word(stress_key) != "stress":
        return []
    return [k for k in keys if _word(k).startswith("virial") and _family(k) == _family(stress_key)]


def _candidates(quantity: str, keys: Collection[str], energy_key: str | None) -> list[str]:
    found = [key for key in keys if (parts := label_key(key)) and parts.quantity == quantity]
    if len(found) < 2:
        return found
    found = [key for key in found if not is_difference(key)] or found
    # Twins come from one calculation, so they are no conflict. With smearing, the forces are the
    # gradient of the free energy. One without a twin is a leftover of another calculation.
    twins = {twin for key in found for twin in _virials_of(key, found)}
    twins |= {twin for key in found for twin in _twins_of_free_energy(key, found)}
    twins |= {key for key in found if _is_free(key) and not _twins_of_free_energy(key, found)}
    found = [key for key in found if key not in twins] or found
    # Having chosen `dft_energy`, a user means `dft_forces` too.
    related = [key for key in found if energy_key and _family(key) == _family(energy_key)]
    return related if related and _family(energy_key or "") else found


def _choice_needed(candidates: Mapping[str, list[str]]) -> ChoiceNeeded:
    lists = "; ".join(f"{name}: {', '.join(keys)}" for name, keys in candidates.items())
    flags = " ".join(f"--{name}-key {keys[0]}" for name, keys in candidates.items())
    settings = ", ".join(f"{name}_key" for name in candidates)
    return ChoiceNeeded(
        f"several keys could hold a label ({lists}). Choose, as in `mcsmrff import {flags}`, "
        f"or with {settings} in the project's `data` section."
    )


def _disagree(stress: Floats | None, other: Floats | None) -> bool:
    if stress is None or other is None:
        return False
    return bool(np.abs(stress - other).max() > 1e-5 + 0.01 * np.abs(stress).max())


def _stress(key: str, value: Any, frame: Frame, options: ReadOptions) -> Floats | None:
    """Reads a stress into Voigt order, such that `in_our_units` finishes the conversion."""
    values = numbers(value, key, 6, 9)
    tensor = values.reshape(3, 3) if len(values) == 9 else None
    # Halved first, so that a symmetric tensor keeps its bits.
    stress = values[options.voigt_order] if tensor is None else (tensor / 2 + tensor.T / 2)[VOIGT]
    if not options.virial_key and not _word(key).startswith("virial"):
        return stress
    if not frame.volume:
        return None
    return -stress * options.energy / (frame.volume * options.length**3) / options.stress
