"""How far a structure lies outside what a model was trained on.

Each atom that the fit is answerable for is described by its number of neighbours of each element,
within each of several radii. A model keeps the range of those numbers in its training frames: over
single atoms, and over each frame's mean. The grade is the largest distance from the middle of a
range, in units of its half-width. So it passes 1 where a structure leaves any range.

MCSMRFF+ also grades the size of each multipole moment, which its fit scales to stay below 1.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.model import ForceField, TrainedRanges
from mcsmrff.forcefield.moments import moment_sizes
from mcsmrff.forcefield.oxidation_states import holds_solution
from mcsmrff.forcefield.pair_blocks import pair_blocks
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import key_name
from mcsmrff.forcefield.terms.corrections import CHANNELS_PER_ORDER, ORDERS, Multipoles

# Stored ranges depend on these two, so they belong to the file format.
RADII = np.arange(1.0, 6.1, 0.5)  # Å
BLUR = 0.4  # Å; a neighbour counts in part within this of a radius
STATISTICS = ("lowest", "highest", "lowest_mean", "highest_mean")
# A new frame of the same kind sets a new record now and then, so each range gets some room.
RELATIVE_ROOM, ATOM_ROOM, MEAN_ROOM = 0.2, 0.5, 0.15
FIRST_SHELL_RADIUS = 4.0  # Å
UNKNOWN_TYPE = 99.0  # the grade of an atom of a type that no frame had


def trained_ranges(model: ForceField, systems: Sequence[System]) -> TrainedRanges:
    """Clusters and periodic frames are kept apart, as what lies between them was never seen."""
    elements = sorted({kind.element for kind in model.types.values()})
    ranges: TrainedRanges = {}
    for system in systems:
        known = ranges.setdefault("cells" if system.frame.periodic else "clusters", {})
        for centre, counts in _neighbour_counts(model, system, elements):
            for element, atoms in zip(elements, counts, strict=True):
                mean = atoms.mean(axis=0)
                found = dict(
                    zip(STATISTICS, (atoms.min(axis=0), atoms.max(axis=0), mean, mean), strict=True)
                )
                record = known.setdefault(key_name((centre, element)), {})
                for name, values in found.items():
                    extreme = np.minimum if name.startswith("lowest") else np.maximum
                    record[name] = extreme(record.get(name, values), values).round(2).tolist()
    return ranges


def graded_types(model: ForceField) -> list[str]:
    """Lists the types that the fit is answerable for: the bare and the reactive ones."""
    return [x for x, kind in model.types.items() if not kind.label or x in model.reactive_types]


def allowed_counts(
    known: dict[str, dict[str, list[float]]], centre: str, element: str, suffix: str = ""
) -> tuple[Floats, Floats]:
    """Returns the middle and the half-width of a range, with its room, for each radius."""
    low, high = _trained_counts(known, centre, element, suffix)
    room = MEAN_ROOM if suffix else ATOM_ROOM
    return (low + high) / 2, (1 + RELATIVE_ROOM) * (high - low) / 2 + room


def _trained_counts(
    known: dict[str, dict[str, list[float]]], centre: str, element: str, suffix: str
) -> Floats:
    record = known.get(key_name((centre, element)), dict.fromkeys(STATISTICS, [0.0] * len(RADII)))
    return np.array([record[f"lowest{suffix}"], record[f"highest{suffix}"]])


def extrapolation_grade(model: ForceField, system: System) -> float:
    return worst_extrapolation(model, system)[0]


def worst_extrapolation(model: ForceField, system: System) -> tuple[float, str]:
    """The grade, and what sets it."""
    return max(_count_grade(model, system), _moment_grade(model.term(Multipoles), system))


def _moment_grade(term: Multipoles, system: System) -> tuple[float, str]:
    if not set(term.centres) & set(system.type_names):
        return 0.0, ""
    sizes = moment_sizes(term, system) * (term.energies(system.type_names) != 0)
    atom, channel = np.unravel_index(sizes.argmax(), sizes.shape)
    moment = f"the {ORDERS[channel // CHANNELS_PER_ORDER]} of one {system.type_names[atom]}"
    return float(sizes.max()), f"{moment} is {sizes.max():.2g} times the size that the fit covers"


def _count_grade(model: ForceField, system: System) -> tuple[float, str]:
    """Against the nearer kind of training frame."""
    elements = sorted({kind.element for kind in model.types.values()})
    counts = list(_neighbour_counts(model, system, elements))
    if set(model.trained_on) == {"clusters"} and holds_solution(model, system.frame):
        return max(_shell_grades(model, counts, elements), default=(0.0, ""))
    return min(
        max(_grades(known, counts, elements), default=(0.0, ""))
        for known in model.trained_on.values()
    )


def _shell_grades(
    model: ForceField, counts: Sequence[tuple[str, Floats]], elements: list[str]
) -> Iterator[tuple[float, str]]:
    """Clusters stand for a solution's ions up to their first shells. The rest is OPLS-AA's."""
    inert = {
        x.element for name, x in model.types.items() if x.label and name not in model.reactive_types
    }
    kept = [n for n, element in enumerate(elements) if element not in inert - model.bare_elements]
    ions = [(name, x[kept]) for name, x in counts if model.types[name].label is None]
    return _grades(
        model.trained_on["clusters"], ions, [elements[n] for n in kept], FIRST_SHELL_RADIUS
    )


def _grades(
    known: dict[str, dict[str, list[float]]],
    counts: Sequence[tuple[str, Floats]],
    elements: list[str],
    reach: float = np.inf,
) -> Iterator[tuple[float, str]]:
    for centre, by_element in counts:
        if not any(name.startswith(f"{centre}-") for name in known):
            yield UNKNOWN_TYPE, f"no such frame has {centre}"
        for element, atoms in zip(elements, by_element, strict=True):
            for suffix, values in (("", atoms), ("_mean", atoms.mean(axis=0)[None])):
                low, high = _trained_counts(known, centre, element, suffix)
                middle, half_width = allowed_counts(known, centre, element, suffix)
                grades = np.abs(values - middle) / half_width
                grades[:, reach < RADII] = 0.0
                atom, n = np.unravel_index(grades.argmax(), grades.shape)
                who = f"the average {centre}" if suffix else f"one {centre}"
                yield (
                    float(grades[atom, n]),
                    f"{who} has {values[atom, n]:.1f} {element} neighbours within {RADII[n]:g} Å, "
                    f"where the training frames have {low[n]:.1f} to {high[n]:.1f}",
                )


def _neighbour_counts(
    model: ForceField, system: System, elements: list[str]
) -> Iterator[tuple[str, Floats]]:
    """Counts neighbours for each bare or reactive type, as (elements, its atoms, radii)."""
    element_of = np.searchsorted(elements, system.frame.symbols)
    counts = np.empty((len(elements), len(system.frame), len(RADII)))
    for own, pairs in pair_blocks(system, RADII[-1] + BLUR):
        atoms = own.stop - own.start
        places = element_of[pairs.j] * atoms + pairs.i - own.start
        for n, radius in enumerate(RADII):
            inside = np.clip((radius - pairs.distance) / (2 * BLUR) + 0.5, 0, 1)
            counts[:, own, n] = np.bincount(places, inside, len(elements) * atoms).reshape(
                -1, atoms
            )
    for name in graded_types(model):
        if (members := system.type_indices == model.type_names.index(name)).any():
            yield name, counts[:, members]
