"""Balanced reactions among the clusters of the data, and those that a project names.

A formula is represented by its frame of lowest energy, which is not relaxed further.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.errors import suggest
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import beyond_fixed_charges
from mcsmrff.forcefield.system import submodel_for, typed_system
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.settings.project import Project
from mcsmrff.settings.reactions import sides_of
from mcsmrff.settings.state_structures import state_structures
from mcsmrff.structures.formulas import SUPERSCRIPTS, chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import lowest_clusters


@dataclass(frozen=True)
class Reaction:
    """`parts` gives each frame's coefficient, which is negative for a reactant."""

    equation: str
    parts: list[tuple[Frame, float]]
    reference: float  # eV
    weight: float = 0.0  # as a target of the fit


def reactions_of(project: Project, model: ForceField, frames: Sequence[Frame]) -> list[Reaction]:
    """The project's own, and then those among the formulas that fixed charges can describe."""
    named = named_reactions(project, frames)
    lowest = [x for x in lowest_clusters(frames).values() if _has_fixed_charges(model, x)]
    return named + [x for x in _balanced(lowest) if not any(_same(x, y) for y in named)]


def _same(first: Reaction, second: Reaction) -> bool:
    return dict(first.parts) in (dict(second.parts), {x: -n for x, n in second.parts})


def _has_fixed_charges(model: ForceField, frame: Frame) -> bool:
    model = with_solvent_types(submodel_for(model, frame), [frame])
    return not beyond_fixed_charges(model, [typed_system(model, frame)])[0]


def _balanced(
    formulas: Sequence[Frame], most_formulas: int = 200, most_reactions: int = 60
) -> Iterator[Reaction]:
    """Lists every split into two, and then the exchanges that those do not add up to.

    The work grows with the square of `most_formulas`, and no one reads over `most_reactions`.
    """
    formulas = formulas[:most_formulas]
    sides: dict[tuple[tuple[str, ...], float], list[tuple[int, ...]]] = {}
    for size in (1, 2):
        for side in combinations_with_replacement(range(len(formulas)), size):
            atoms = tuple(sorted(symbol for n in side for symbol in formulas[n].symbols))
            sides.setdefault((atoms, sum(formulas[n].charge or 0 for n in side)), []).append(side)
    for n, frame in enumerate(formulas):  # as for Si6 → 6 Si
        for count in range(3, 21):
            if (
                key := (tuple(sorted(frame.symbols * count)), count * (frame.charge or 0))
            ) in sides:
                sides[key].append((n,) * count)
    found = [(first, other) for first, *others in sides.values() for other in others]
    taken = np.zeros((0, len(formulas)))
    for reactants, products in sorted(found, key=lambda x: (len(x[0]), x[0])):
        row = np.bincount(products, minlength=len(formulas)) - np.bincount(
            reactants, minlength=len(formulas)
        )
        more = np.vstack([taken, row])
        if (
            len(reactants) == 1
            or not len(taken)
            or np.linalg.matrix_rank(more) > np.linalg.matrix_rank(taken)
        ):
            taken, parts = more, [(x, float(n)) for x, n in zip(formulas, row, strict=True) if n]
            yield Reaction(_equation(parts), parts, _labelled_energy(parts))
        if len(taken) == most_reactions:
            return


def _equation(parts: Sequence[tuple[Frame, float]]) -> str:
    def side(sign: int) -> str:
        own = [(chemical_name(frame), sign * n) for frame, n in parts if sign * n > 0]
        return " + ".join(name if n == 1 else f"{n:g} {name}" for name, n in own)

    return f"{side(-1)} → {side(1)}"


def _labelled_energy(parts: Sequence[tuple[Frame, float]]) -> float:
    return sum(n * (frame.energy or 0.0) for frame, n in parts)


def named_reactions(
    project: Project, frames: Sequence[Frame], held_out: Sequence[Frame] = ()
) -> list[Reaction]:
    """Returns the project's reactions.

    One that needs a formula which only `held_out` has is left out.
    """
    entries = project.settings.reactions
    known = state_structures(project) | lowest_clusters(frames) if entries else {}
    reactions, unseen = [], lowest_clusters(held_out)
    for equation, entry in entries.items():
        if any(not _find(x, known) and _find(x, unseen) for x, _ in sides_of(equation)):
            continue
        place, parts = ("reactions", equation), []
        for name, coefficient in sides_of(equation):
            if (frame := _find(name, known)) is None:
                message = f"{name} is no named structure and no cluster of the data."
                raise project.error(place, f"{message} {suggest(name, known)}")
            parts.append((frame, coefficient))
        if left := _imbalance(parts):
            raise project.error(place, f"it does not balance in {left}. Check its coefficients.")
        if entry.energy is None and any(frame.energy is None for frame, _ in parts):
            raise project.error(place, "a named structure has no label, so give the `energy`.")
        reference = _labelled_energy(parts) if entry.energy is None else entry.energy
        reactions.append(Reaction(equation, parts, reference, entry.weight))
    return reactions


def _find(name: str, known: Mapping[str, Frame]) -> Frame | None:
    """A formula may be in any order, with a charge as in Cs+, PbI4^2-, PbI4(-2) or PbI4²⁻."""
    if name in known:
        return known[name]
    plain = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹]*[⁺⁻]", lambda x: "^" + x[0], name)
    plain = plain.translate({new: old for old, new in SUPERSCRIPTS.items()})
    found = re.fullmatch(r"((?:[A-Z][a-z]?\d*)+)(?:\^(\d*)([+-])|\(([+-]\d+)\)|([+-]))?", plain)
    if not found:
        return None
    charge = (
        int(found[4] or f"{found[3] or found[5]}{found[2] or 1}") if any(found.groups()[1:]) else 0
    )
    atoms: Counter[str] = Counter()
    for element, count in re.findall(r"([A-Z][a-z]?)(\d*)", found[1]):
        atoms[element] += int(count or 1)
    labelled = [frame for frame in known.values() if frame.energy is not None]
    return next(
        (x for x in labelled if Counter(x.symbols) == atoms and (x.charge or 0) == charge), None
    )


def _imbalance(parts: Sequence[tuple[Frame, float]]) -> str:
    totals: dict[str, float] = {}
    for frame, coefficient in parts:
        counts: dict[str, float] = {**Counter(frame.symbols)}
        if all(each.charge is not None for each, _ in parts):
            counts["charge"] = frame.charge or 0.0
        for name, count in counts.items():
            totals[name] = totals.get(name, 0.0) + coefficient * count
    return ", ".join(name for name, total in totals.items() if abs(total) > 1e-6)
