"""The measured densities of solvents and of salts in water, from the `chemicals` package."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib import resources
from importlib.metadata import version
from math import exp, gcd, log

import pandas as pd
from ase.formula import Formula

from mcsmrff.building.components import Component
from mcsmrff.forcefield.opls_typing.perception import SMILES_KEY
from mcsmrff.projects.measured_values import Values
from mcsmrff.structures.stated_species import ISOTOPE_MASSES, masses_of

FREEZING = 273.15  # K


def solvent_values(solvent: Component, kelvin: float) -> Values:
    """Returns the keys under `measured` of a neat solvent, or none if it is not listed."""
    from chemicals import dippr, iapws, identifiers, miscdata, volume
    from rdkit import Chem, rdBase

    if SMILES_KEY not in solvent.frame.info or ISOTOPE_MASSES in solvent.frame.info:
        return {}
    if is_water(solvent):
        return _values(iapws.iapws95_rhol_sat(kelvin), "IAPWS-95")
    with rdBase.BlockLogs():
        key = Chem.MolToInchiKey(Chem.MolFromSmiles(solvent.frame.info[SMILES_KEY]))
    if not (found := identifiers.get_pubchem_db().search_InChI_key(key)):
        return {}
    if found.CASs in (table := volume.rho_data_Perry_8E_105_l).index:
        row = table.loc[found.CASs]
        if row.Tmin < kelvin < row.Tmax:
            moles = dippr.EQ105(kelvin, row.C1, row.C2, row.C3, row.C4)
            return _values(moles * found.MW / 1000, f"{found.common_name} in Perry's Handbook")
    elif found.CASs in (table := miscdata.CRC_organic_data).index:
        row = table.loc[found.CASs]
        if row.rho > 0 and not row.Tm > kelvin - 10 and row.Tb > kelvin:
            source = f"{found.common_name} near room temperature in the CRC Handbook"
            return _values(row.rho, source)
    return {}


def solution_values(mixture: Sequence[Component], kelvin: float) -> Values:
    """Returns those keys for one salt in water, if Laliberté's fit covers that concentration."""
    from chemicals import iapws, viscosity

    waters, ions = [x for x in mixture if is_water(x)], [x for x in mixture if x.charge]
    isotopes = any(ISOTOPE_MASSES in x.frame.info for x in mixture)
    if len(waters) != 1 or len(ions) != 2 or len(mixture) != 3 or isotopes:
        return {}
    salt, water = (sum(x.copies * masses_of(x.frame).sum() for x in y) for y in (ions, waters))
    share, celsius, row = salt / (salt + water), kelvin - FREEZING, _salt(ions)
    if row is None or not (share <= row["Max w"] and row["Min T"] <= celsius <= row["Max T"]):
        return {}
    apparent = (row.c0 * share + row.c1) * exp(1e-6 * (celsius + row.c4) ** 2)
    apparent /= share + row.c2 + row.c3 * celsius
    pure = iapws.iapws95_rhol_sat(kelvin)
    source = f"{row.Name} by Laliberté, J. Chem. Eng. Data 54, 1725 (2009)"
    values = _values(1 / ((1 - share) / pure + share / apparent), source)
    if share <= row["Max w.1"]:
        own = (row.v1 * share**row.v2 + row.v3) / (row.v4 * celsius + 1)
        own -= log(row.v5 * share**row.v6 + 1)
        mixed = share * own + (1 - share) * log(1000 * viscosity.mu_IAPWS(kelvin, pure))
        values["at"] = {round(kelvin): {"viscosity": round(exp(mixed), 3)}}
    return values


def is_water(component: Component) -> bool:
    """Says whether it is H2O."""
    return component.frame.formula == "H2O"


def _salt(ions: Sequence[Component]) -> "pd.Series | None":
    atoms = Counter(symbol for x in ions for symbol in x.frame.symbols * x.copies)
    units = gcd(*(x.copies for x in ions))
    with (resources.files("chemicals") / "Electrolytes/Laliberte2009.tsv").open("rb") as file:
        table = pd.read_csv(file, sep="\t")
    for _, row in table.iterrows():
        with suppress(ValueError):
            if {x: units * n for x, n in Formula(row.Formula).count().items()} == atoms:
                return row
    return None


def _values(kg_per_m3: float, source: str) -> Values:
    density = round(float(kg_per_m3) / 1000, 4)
    return {"density": density, "source": f"{source}, by chemicals {version('chemicals')}"}
