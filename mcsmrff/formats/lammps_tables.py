"""`lj/cut/coul/inout` as pair tables, for a LAMMPS without our plugin.

A table is scaled as a whole by one special-bond weight. So between types that can be bonded
partners, each part of the energy that has a weight of its own gets a table of its own.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.special import erf

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.terms.bonded import Bonds
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones, Nonbonded
from mcsmrff.formats.text import in_full
from mcsmrff.units import COULOMB, LammpsUnits

TABLE_FILE = "forcefield.table"
CLOSEST = 0.3  # Å; LAMMPS stops if two atoms come closer than a table's first point
POINTS_IN_FILE = 1200  # evenly spaced in ln r
POINTS_IN_LAMMPS = 20_000  # evenly spaced in r²
IMAGINARY_STEP = 1e-30

Weights = tuple[float, ...]


def self_energies(model: ForceField) -> Floats:
    """For an atom of each type, in eV. It is the constant that the tables leave out."""
    settings = model.nonbonded
    value, slope = _at_cutoff(settings)
    potential = (value - settings.r_outer * slope) / 2 + settings.alpha / np.sqrt(np.pi)
    charges = np.array([model.term(Coulomb).entry(name)["charge"] for name in model.types])
    return -COULOMB * potential * charges**2


def _at_cutoff(settings: Nonbonded) -> tuple[float, float]:
    r = settings.r_outer + IMAGINARY_STEP * 1j
    damped = (1 - erf(settings.alpha * r)) / r
    return float(damped.real), float(damped.imag / IMAGINARY_STEP)


def table_weights(model: ForceField) -> list[Weights]:
    """The 1-2, 1-3 and 1-4 weights of each table sub-style."""
    settings = model.nonbonded
    listed = tuple(settings.listed[1:].astype(float).tolist())
    needed = [listed, settings.special_lj, settings.special_coulomb]
    return list(dict.fromkeys(needed)) if model.term(Bonds).keys else [listed]


def table_lines(model: ForceField, units: LammpsUnits) -> tuple[list[str], str]:
    """The `pair_coeff` lines, and the text of the file that they name."""
    styles, bonded = table_weights(model), model.term(Bonds).types
    settings = model.nonbonded
    r = np.geomspace(min(CLOSEST, settings.r_outer / 2), settings.r_outer, POINTS_IN_FILE)
    lines, sections = [], [f"# UNITS: {units.name} COMMENT: written by mcsmrff"]
    for (i, first), (j, second) in combinations_with_replacement(enumerate(model.types, 1), 2):
        parts = _parts(model, first, second, r + IMAGINARY_STEP * 1j)
        tables: dict[Weights, Floats] = {}
        for weights, energy in zip(
            (styles[0], settings.special_lj, settings.special_coulomb), parts, strict=True
        ):
            home = weights if first in bonded and second in bonded else styles[0]
            tables[home] = tables.get(home, 0.0) + energy * units.per_ev
        for weights, energy in tables.items():
            number = styles.index(weights) + 1
            name, style = f"pair_{i}_{j}_{number}", f"table {number}" if styles[1:] else "table"
            lines.append(f"pair_coeff {i} {j} {style} {TABLE_FILE} {name}  # {first}-{second}")
            rows = zip(r, energy.real, -energy.imag / IMAGINARY_STEP, strict=True)
            body = "".join(
                f"{n} {in_full(x)} {e:.13g} {f:.13g}\n" for n, (x, e, f) in enumerate(rows, 1)
            )
            sections.append(f"{name}\nN {len(r)}\n\n{body}")
    for number, weights in enumerate(styles if styles[1:] else [], 1):
        lines.append(f"pair_modify pair table {number} special lj/coul {in_full(*weights)}")
    return lines, "\n".join(sections)


def _parts(model: ForceField, first: str, second: str, r: Any) -> list[Any]:
    """The screening that every listed pair gets in full, Lennard-Jones, and bare Coulomb."""
    settings, lj = model.nonbonded, model.term(LennardJones).entry(first, second)
    charges = (model.term(Coulomb).entry(name)["charge"] for name in (first, second))
    strength = COULOMB * next(charges) * next(charges)
    value, slope = _at_cutoff(settings)
    width = settings.r_outer - settings.switch_start
    u = (r - settings.switch_start) * (r.real > settings.switch_start) / (width or 1.0)
    switch = 1 - 10 * u**3 + 15 * u**4 - 6 * u**5
    return [
        -switch * strength * (erf(settings.alpha * r) / r + value + slope * (r - settings.r_outer)),
        switch * 4 * lj["epsilon"] * ((lj["sigma"] / r) ** 12 - (lj["sigma"] / r) ** 6),
        switch * strength / r,
    ]
