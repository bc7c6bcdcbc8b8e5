"""Reads the tables of the CRC Handbook that the `chemicals` package holds. It judges nothing."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from math import isclose, isnan

from ase.formula import Formula

from mcsmrff.projects.known_crystals import known_crystals, molar_mass
from mcsmrff.structures.formulas import written_formula
from mcsmrff.units import EV_PER_ENERGY_UNIT


@dataclass(frozen=True)
class Melt:
    """A density in g/cm³ at the melting point, which falls by `slope` per K up to `hottest`."""

    melting_point: float
    density: float
    slope: float
    hottest: float

    def density_at(self, temperature: float) -> float:
        """Returns the density in g/cm³ at that temperature."""
        return self.density - self.slope * (temperature - self.melting_point)


@dataclass(frozen=True)
class Entry:
    """What the handbook lists of a substance, in g/cm³, K and eV/atom."""

    name: str
    density: float | None
    melting_point: float | None
    boiling_point: float | None
    heat_of_fusion: float | None
    melt: Melt | None


def citation() -> str:
    """Names the handbook, and the version of the package that holds it."""
    return f"CRC Handbook, by chemicals {version('chemicals')}"


@cache
def entries(formula: str) -> tuple[Entry, ...]:
    """Returns the entries of a formula, which is written as by `written_formula`.

    The table of solids has no formulas, and the package's index of them has many errors. So a row
    is found by a known crystal's name, by the table of heats, or by the molar mass of its melt.
    """
    from chemicals import identifiers, miscdata, phase_change, volume

    solids, melts = miscdata.CRC_inorganic_data, volume.rho_data_CRC_inorg_l
    names = [x.name for x in known_crystals() if x.formula == formula]
    numbers = list(solids.index[solids.Chemical.isin(names)])
    heats = phase_change.Hfus_data_CRC
    formulas = heats.Formula[heats.index.isin(solids.index)]
    numbers += [number for number, text in formulas.items() if _is_formula(text, formula)]
    for number, weight in melts.MW.items():
        is_new = number in solids.index and number not in (*numbers, *formulas.index)
        if is_new and isclose(weight, molar_mass(formula), rel_tol=3e-4):
            found = identifiers.get_pubchem_db().search_CAS(number)
            numbers += [number] if found and _is_formula(found.formula, formula) else []
    return tuple(_entry(number, formula) for number in dict.fromkeys(numbers))


def _is_formula(text: str, formula: str) -> bool:
    try:
        return written_formula(Formula(text).count()) == formula
    except ValueError:  # an ion, or a hydrate
        return False


def _entry(number: str, formula: str) -> Entry:
    from chemicals import miscdata, phase_change, volume

    solid, melts = miscdata.CRC_inorganic_data.loc[number], volume.rho_data_CRC_inorg_l
    heat, melt = phase_change.Hfus_data_CRC.Hfus.get(number, float("nan")), None
    if number in melts.index:
        row = melts.loc[number]
        melt = Melt(*map(float, (row.Tm, row.rho / 1000, row.k / 1000, row.Tmax)))
    return Entry(
        name=solid.Chemical,
        density=_given(solid.rho / 1000),
        melting_point=_given(solid.Tm),
        boiling_point=_given(solid.Tb),
        heat_of_fusion=_given(heat / 1000 * EV_PER_ENERGY_UNIT["kJ/mol"] / len(Formula(formula))),
        melt=melt,
    )


def _given(value: float) -> float | None:
    return None if isnan(value) else float(value)
