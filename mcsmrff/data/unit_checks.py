"""Signs that frames are in other units, or have another sign, than they were read with."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.data.finite_differences import Difference, nearest_differences
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.elements import atomic_number, contact_radius, covalent_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_ENERGY_UNIT, EV_PER_HARTREE, GPA_PER_EV_A3

SAMPLED_ATOMS, SAMPLED_FRAMES = 20_000, 300
FEWEST_FRAMES = 8  # for a file to be judged by itself
MOST_FILES = 20
FEWEST_STEPS = 3
# Stiffness times length⁴, in eV Å², varies little between kinds of bond. It is a few hundred.
SOFTEST_BOND, STIFFEST_BOND = 25.0, 4000.0
BONDED = (0.7, 1.15)  # times the sum of the covalent radii
LARGEST_USUAL_STRESS = 2.0  # eV/Å³
_NOBLE = {"He", "Ne", "Ar", "Kr", "Xe", "Rn"}
_KCAL, _KJ = EV_PER_ENERGY_UNIT["kcal/mol"], EV_PER_ENERGY_UNIT["kJ/mol"]
_ATOMIC_FORCE = EV_PER_HARTREE / ANGSTROM_PER_BOHR
# What each mistake makes of (change in energy) / (work of the forces).
_MISTAKES = {
    "the energies may be in Hartree, read as eV": 1 / EV_PER_HARTREE,
    "the energies may be in Rydberg, read as eV": 2 / EV_PER_HARTREE,
    "the energies may be in kcal/mol, or the forces in Hartree/Å": (EV_PER_HARTREE / _KCAL) ** 0.5,
    "the energies may be in kJ/mol, read as eV": 1 / _KJ,
    "the forces may be in Hartree/Bohr, read as eV/Å": _ATOMIC_FORCE,
    "the forces may be in kcal/mol/Å, or the energies in Hartree": _KCAL,
    "the forces may be in kJ/mol/Å, read as eV/Å": _KJ,
    "energies and forces may be in Hartree and Hartree/Bohr, read as eV": 1 / ANGSTROM_PER_BOHR,
    "the positions may be in Bohr, read as Å": ANGSTROM_PER_BOHR,
}
_STRESS_MISTAKES = {
    "the energies may be in Hartree": 1 / EV_PER_HARTREE,
    "the energies may be in kcal/mol": 1 / _KCAL,
    "the stresses may be in GPa": 1 / GPA_PER_EV_A3,
    "the stresses may be in kbar": 0.1 / GPA_PER_EV_A3,
}


def _advice(*options: str) -> str:
    flags = " or ".join("--" + option.replace("_", "-") for option in options)
    return f"If so, import with {flags}, or set {' or '.join(options)} under `data`."


def even_sample(frames: Sequence[Frame], atoms: int, most: int = 2000) -> Sequence[Frame]:
    """Evenly spread frames, with about so many atoms in all."""
    small = [frame for frame in frames if len(frame) <= 2 * atoms]
    every = math.ceil(max(sum(map(len, small)) / atoms, len(small) / most, 1))
    return small[::every]


def file_of(frame: Frame) -> str:
    return re.sub(r", (line|step|frame|row) \d+$", "", frame.source)


def stress_ratio(frames: Sequence[Frame]) -> float | None:
    """The change in energy under strain over the work of the stresses, where most frames agree."""
    if len(frames) <= FEWEST_STEPS or len({frame.cell.tobytes() for frame in frames}) == 1:
        return None
    sample = even_sample(frames, SAMPLED_ATOMS // 10, SAMPLED_FRAMES // 10)
    steps = nearest_differences(frames, list(sample))
    of_forces = _steady_ratio(
        np.array([(x.energy_change, x.force_work) for x in steps if not x.strained])
    )
    # If the forces disagree with the energies too, it is the energies that are in doubt.
    return _stress_ratio(steps) if of_forces is None or 0.5 < abs(of_forces) < 2 else None


def _stress_ratio(steps: Sequence[Difference]) -> float | None:
    work = [(x.energy_change - x.force_work, x.stress_work) for x in steps if x.strained]
    return _steady_ratio(np.array(work))


def unit_warnings(frames: Sequence[Frame]) -> list[str]:
    """Large files are judged one by one, so that a bad one cannot hide among good ones."""
    by_file = defaultdict(list)
    for frame in frames:
        by_file[file_of(frame)].append(frame)
    ranked = sorted(by_file, key=lambda name: -len(by_file[name]))
    large = [name for name in ranked[:MOST_FILES] if len(by_file[name]) >= FEWEST_FRAMES]
    batches = {name: by_file.pop(name) for name in large}
    if by_file:
        first, *others = by_file
        name = f"{first} and {len(others)} more" if others else first
        batches[name] = [frame for members in by_file.values() for frame in members]
    atoms = SAMPLED_ATOMS // math.isqrt(len(batches) or 1)
    return [f"{name}: {x}" for name, members in batches.items() for x in _warnings(members, atoms)]


def _warnings(frames: Sequence[Frame], atoms: int) -> Iterator[str]:
    sample = even_sample(frames, atoms, SAMPLED_FRAMES)
    contacts = {}
    for frame in sample:
        with suppress(McsmrffError):
            contacts[frame] = _Contacts.of(frame)
    steps = nearest_differences(frames, list(contacts))
    lengths = _length_warning([x for frame, x in contacts.items() if len(frame) > 1])
    work = [(step.energy_change, step.force_work) for step in steps if not step.strained]
    ratio = _steady_ratio(np.array(work))
    sign = _sign_warning(ratio, contacts)
    size = None if lengths else _magnitude_warning(ratio, sample, steps, contacts)
    stress = _stress_warning([] if lengths or sign or size else steps)
    yield from filter(None, (lengths, sign, size, stress))


@dataclass(frozen=True)
class _Contacts:
    """Each atom's closest partner, if it has one in range."""

    i: Ints
    j: Ints
    vector: Floats
    stretch: Floats  # the distance over the usual length of such a bond

    @classmethod
    def of(cls, frame: Frame) -> "_Contacts":
        radius = {
            element: contact_radius(element) if element in _NOBLE else covalent_radius(element)
            for element in set(frame.symbols)
        }
        radii = np.array([radius[symbol] for symbol in frame.symbols])
        pairs = find_pairs(frame, 3 * radii.max())
        stretch = pairs.distance / (radii[pairs.i] + radii[pairs.j])
        order = np.lexsort((stretch, pairs.i))
        best = order[np.unique(pairs.i[order], return_index=True)[1]]
        return cls(pairs.i[best], pairs.j[best], pairs.vector[best], stretch[best])

    def bonds(self) -> tuple[Ints, Ints, Floats]:
        bonded = (self.stretch > BONDED[0]) & (self.stretch < BONDED[1])
        return self.i[bonded], self.j[bonded], self.vector[bonded]


def _length_warning(contacts: Sequence[_Contacts]) -> str | None:
    if not contacts:
        return None
    closest = [x.stretch.min(initial=9) for x in contacts]
    if np.quantile(closest, 0.1, method="lower") > 1.15 and np.median(closest) > 1.35:
        return (
            "no pair of atoms is in range of a bond in most frames. "
            f"The positions may be in Bohr, read as Å. {_advice('length_unit')}"
        )
    stretches = np.concatenate([x.stretch for x in contacts])
    if len(stretches) > 2 and np.median(stretches) < 0.62:
        return (
            "most atoms are far closer than a bond. The positions may be in nm, or fractional, "
            f"or converted from Bohr twice. {_advice('length_unit')}"
        )
    return None


def _steady_ratio(pairs: Floats) -> float | None:
    """The first column over the second, if most rows agree on it."""
    pairs = pairs.reshape(-1, 2)
    pairs = pairs[np.isfinite(pairs).all(axis=1) & (np.abs(pairs) > 1e-7).all(axis=1)]
    if len(pairs) < FEWEST_STEPS:
        return None
    # Where the work nearly cancels, the error of the trapezoid rule is all that is left.
    telling = np.argsort(-np.abs(pairs[:, 1]))[: max(len(pairs) // 2, FEWEST_STEPS)]
    ratios = pairs[telling, 0] / pairs[telling, 1]
    middle = float(np.quantile(ratios, 0.5, method="lower"))
    agree = (ratios / middle > 0.7) & (ratios / middle < 1 / 0.7)
    return middle if agree.mean() >= 0.7 else None


def _sign_warning(ratio: float | None, contacts: dict[Frame, _Contacts]) -> str | None:
    if ratio is not None and ratio < 0:
        sign = "oppose the energy differences"
    elif ratio is None and _repulsion_trend(contacts) > 0.5:
        sign = "pull short bonds together and push long ones apart"
    else:
        return None
    return f"the forces {sign}. They may be gradients, read as forces. {_advice('gradients')}"


def _repulsion_trend(contacts: dict[Frame, _Contacts]) -> float:
    """The correlation of a bond's length with the force that parts its atoms. It is negative."""
    by_elements = defaultdict(list)
    for frame, contact in contacts.items():
        if frame.forces is not None:
            i, j, vector = contact.bonds()
            length = np.linalg.norm(vector, axis=1)
            parting = ((frame.forces[j] - frame.forces[i]) * vector).sum(axis=1) / length
            for a, b, row in zip(i, j, np.column_stack([length, parting]), strict=True):
                by_elements[frame.symbols[a], frame.symbols[b]].append(row)
    groups = [np.array(rows) - np.mean(rows, axis=0) for rows in by_elements.values()]
    lengths, forces = np.vstack([np.zeros((0, 2)), *groups]).T
    if (np.abs(lengths) > 0.005).sum() < 3 * FEWEST_FRAMES or not forces.any():
        return 0.0
    return float(lengths @ forces / np.linalg.norm(lengths) / np.linalg.norm(forces))


def _magnitude_warning(
    ratio: float | None,
    frames: Sequence[Frame],
    steps: Sequence[Difference],
    contacts: dict[Frame, _Contacts],
) -> str | None:
    advice = _advice("energy_unit", "force_unit")
    if ratio is not None and not 0.62 < abs(ratio) < 1.6:
        return (
            f"the energy differences are {abs(ratio):.3g} times what the forces imply, so "
            f"{_likeliest(ratio, _MISTAKES)}. {advice}"
        )
    totals = [frame.energy / _atomic_hartrees(frame) for frame in frames if frame.energy]
    if totals and np.mean(np.abs(np.array(totals) - 1) < 0.02) > 0.9:
        return f"the energies look like all-electron totals in Hartree, read as eV. {advice}"
    stiffness = [_stiffness(step, contacts[step.first]) for step in steps]
    measured = [value for value in stiffness if np.isfinite(value)]
    if len(measured) < FEWEST_STEPS or SOFTEST_BOND < np.median(measured) < STIFFEST_BOND:
        return None
    weak = np.median(measured) <= SOFTEST_BOND
    fault, unit = ("weak", "Hartree") if weak else ("strong", "kcal/mol or kJ/mol")
    return (
        f"the forces are far too {fault} for the changes in bond length. "
        f"Energies and forces may be in {unit}, read as eV. {advice}"
    )


def _likeliest(ratio: float, mistakes: dict[str, float]) -> str:
    misses = {text: abs(math.log(abs(ratio) / factor)) for text, factor in mistakes.items()}
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] < 0.4 else "their units may differ"


def _atomic_hartrees(frame: Frame) -> float:
    """The atoms' total energy by Thomas and Fermi, with Scott's and Schwinger's corrections."""
    z = np.array([atomic_number(symbol) for symbol in frame.symbols])
    return -float((0.768745 * z ** (7 / 3) - z**2 / 2 + 0.2699 * z ** (5 / 3)).sum())


def _stiffness(step: Difference, contacts: _Contacts) -> float:
    """The change in force over the change in bond length, times that length⁴."""
    i, j, vector = contacts.bonds()
    if step.strained or not len(i) or _NOBLE & set(step.first.symbols):
        return np.nan
    length = np.linalg.norm(vector, axis=1)
    change = np.linalg.norm(vector + step.moves[j] - step.moves[i], axis=1) - length
    if np.abs(change).max() < 0.02:
        return np.nan
    pull = np.linalg.norm(np.diff(step.forces, axis=0)[0, i], axis=1)
    # Bonds to hydrogen are softer than their length suggests.
    return float(np.linalg.norm(pull * np.maximum(length, 1.5) ** 4) / np.linalg.norm(change))


def _stress_warning(steps: Sequence[Difference]) -> str | None:
    ratio = _stress_ratio(steps)
    advice = _advice("stress_unit", "stress_positive", "virial_key")
    if ratio is not None and not 0.4 < ratio < 2.5:
        causes = [] if 0.4 < abs(ratio) < 2.5 else [_likeliest(ratio, _STRESS_MISTAKES)]
        if ratio < 0:
            causes.append("the sign of the stresses may be reversed")
        return (
            f"the energy differences are {ratio:.3g} times what the stresses imply, so "
            f"{', and '.join(causes)}. {advice}"
        )
    return None
