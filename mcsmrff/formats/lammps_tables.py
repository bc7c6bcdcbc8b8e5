"""A model's pair terms as tables, for a LAMMPS that has no style for them.

A table is scaled as a whole by one special-bond weight. So between types that can be bonded
partners, each part of the energy that has a weight of its own gets a table of its own.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.terms.bonded import Bonds
from mcsmrff.forcefield.terms.pair import PairTerm
from mcsmrff.formats.text import in_full
from mcsmrff.units import LammpsUnits

TABLE_FILE = "forcefield.table"
CLOSEST = 0.3  # Å; LAMMPS stops if two atoms come closer than a table's first point
POINTS_IN_FILE = 1200  # evenly spaced in ln r
POINTS_PER_SQUARE_ANGSTROM = 80  # in LAMMPS, which spaces them evenly in r²
FEWEST_POINTS, MOST_POINTS = 4000, 20_000
TAIL_RANGE = 0.1  # Å
IMAGINARY_STEP = 1e-30

Weights = tuple[float, ...]


def self_energies(model: ForceField) -> Floats:
    """Returns each type's self-energy in eV, which is the constant that the tables leave out."""
    terms = model.terms_of(PairTerm)
    return np.array(
        [sum(x.self_energy(name, model.nonbonded) for x in terms) for name in model.types]
    )


def tails(model: ForceField) -> Floats:
    """The tail correction for each pair of types, in eV Å³."""
    terms, names = model.terms_of(PairTerm), model.types
    return np.array(
        [[sum(x.tail(i, j, model.nonbonded) for x in terms) for j in names] for i in names]
    )


def tail_lines(model: ForceField, units: LammpsUnits) -> list[str]:
    """Gives tables their tail, through an `lj/cut` that is too short to act on any pair."""
    depths = -9 / (16 * np.pi * TAIL_RANGE**3) * tails(model) * units.per_ev
    return ["# `lj/cut` only carries the tail correction."] + [
        f"pair_coeff {i + 1} {j + 1} lj/cut {in_full(depths[i, j], TAIL_RANGE)}"
        for i, j in combinations_with_replacement(range(len(depths)), 2)
    ]


def table_weights(model: ForceField) -> list[Weights]:
    """The 1-2, 1-3 and 1-4 weights of each table sub-style."""
    settings = model.nonbonded
    needed = [settings.full_strength, settings.special_lj, settings.special_coulomb]
    return list(dict.fromkeys(needed)) if model.term(Bonds).keys else needed[:1]


def longest_tabulated_range(model: ForceField) -> float:
    """Returns how far the tables may reach.

    With no switch, Lennard-Jones ends in a step, which only the end of a table can follow.
    """
    settings = model.nonbonded
    return settings.r_outer if settings.switch_start == settings.r_outer else math.inf


def _table_cutoff(model: ForceField, terms: Sequence[PairTerm]) -> float:
    if model.nonbonded.uncut:
        raise McsmrffError("No table reaches as far as Coulomb in vacuum. Unset vacuum_clusters.")
    return model.reach_of(terms)


def table_style(model: ForceField, terms: Sequence[PairTerm]) -> str:
    points = round(POINTS_PER_SQUARE_ANGSTROM * _table_cutoff(model, terms) ** 2)
    return f"table spline {min(max(points, FEWEST_POINTS), MOST_POINTS)}"


def _distances(cutoff: float, kinks: Sequence[float]) -> Floats:
    """Evenly spaced in ln r, and ever closer toward each kink."""
    r = np.geomspace(min(CLOSEST, cutoff / 2), cutoff, POINTS_IN_FILE)
    offsets = np.geomspace(1e-4, 0.03, 12)
    extra = np.add.outer(kinks, [*-offsets, 0.0, *offsets]).ravel()
    r = np.sort(np.concatenate([r, extra[(extra > r[0]) & (extra < cutoff - 1e-4)]]))
    return r[np.diff(r, prepend=0.0) > 2e-5]


def _rows(r: Floats, energies: Floats, forces: Floats) -> str:
    """Writes a table in which each force lies between the slopes to its two neighbours.

    At an extreme it would lie barely outside them, and LAMMPS would warn of each table. That
    point's energy is moved by about a millionth, and the force only by what is still left.
    """

    def bounds() -> Floats:
        slopes = -np.diff(energies) / np.diff(r)
        return np.array([slopes[:-1], slopes[1:]])

    gaps, steps = forces[1:-1] - bounds(), np.diff(r)
    moves = np.where(abs(gaps[0]) < abs(gaps[1]), -gaps[0] * steps[:-1], gaps[1] * steps[1:])
    energies[1:-1] += moves * (gaps[0] * gaps[1] > 0)
    forces[1:-1] = np.clip(forces[1:-1], *np.sort(bounds(), axis=0))
    rows = enumerate(zip(r.tolist(), energies.tolist(), forces.tolist(), strict=True), 1)
    return "".join(f"{n} {x!r} {e!r} {f!r}\n" for n, (x, e, f) in rows)


def table_lines(
    model: ForceField, terms: Sequence[PairTerm], units: LammpsUnits, hybrid: bool
) -> tuple[list[str], str]:
    """The `pair_coeff` lines, and the text of the file that they name."""
    styles, bonded = table_weights(model), model.term(Bonds).types
    settings = model.nonbonded
    lines, sections = [], [f"# UNITS: {units.name} COMMENT: written by mcsmrff"]
    for (i, first), (j, second) in combinations_with_replacement(enumerate(model.types, 1), 2):
        r = _distances(
            _table_cutoff(model, terms), [x for term in terms for x in term.kinks(first, second)]
        )
        tables = {styles[0]: np.zeros(len(r), complex)}
        for term in terms:
            for weights, energy in term.table_parts(
                first, second, r + IMAGINARY_STEP * 1j, settings
            ):
                home = weights if first in bonded and second in bonded else styles[0]
                tables[home] = tables.get(home, 0.0) + energy * units.per_ev
        for weights, energy in tables.items():
            number = styles.index(weights) + 1
            name, style = f"pair_{i}_{j}_{number}", f"table {number}" if styles[1:] else "table"
            words = f"{style} {TABLE_FILE}" if hybrid else TABLE_FILE
            lines.append(f"pair_coeff {i} {j} {words} {name}  # {first}-{second}")
            body = _rows(r, energy.real.copy(), -energy.imag / IMAGINARY_STEP)
            sections.append(f"{name}\nN {len(r)}\n\n{body}")
    for number, weights in enumerate(styles if styles[1:] else [], 1):
        lines.append(f"pair_modify pair table {number} special lj/coul {in_full(*weights)}")
    return lines, "\n".join(sections)
