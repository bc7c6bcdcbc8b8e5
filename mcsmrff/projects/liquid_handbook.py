"""The measured densities of organic solvents and of salts in water, from `chemicals`."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib import resources
from importlib.metadata import version
from math import exp, gcd

import pandas as pd
from ase.formula import Formula
from scipy.constants import zero_Celsius

from mcsmrff.building.components import Component
from mcsmrff.forcefield.opls_typing.perception import SMILES_KEY
from mcsmrff.projects.measured_values import Values
from mcsmrff.structures.stated_species import ISOTOPE_MASSES, masses_of


def solvent_values(solvent: Component, kelvin: float) -> Values:
    """Returns the keys under `measured` of a neat solvent near room temperature.

    There are none if it is not listed, or is no liquid at that temperature.
    """
    from chemicals import dippr, identifiers, miscdata, volume
    from rdkit import Chem, rdBase

    if SMILES_KEY not in solvent.frame.info or ISOTOPE_MASSES in solvent.frame.info:
        return {}
    with rdBase.BlockLogs():
        key = Chem.MolToInchiKey(Chem.MolFromSmiles(solvent.frame.info[SMILES_KEY]))
    found = identifiers.get_pubchem_db().search_InChI_key(key)
    if not found or found.CASs not in miscdata.CRC_organic_data.index:
        return {}
    listed, curves = miscdata.CRC_organic_data.loc[found.CASs], volume.rho_data_Perry_8E_105_l
    if listed.Tm > kelvin or not listed.Tb > kelvin:
        return {}
    if found.CASs in curves.index:
        row = curves.loc[found.CASs]
        moles = dippr.EQ105(kelvin, row.C1, row.C2, row.C3, row.C4)
        return _values(moles * found.MW / 1000, f"{found.common_name} in Perry's Handbook")
    source = f"{found.common_name} near room temperature in the CRC Handbook"
    return _values(listed.rho, source) if listed.rho > 0 else {}


def solution_values(mixture: Sequence[Component], kelvin: float) -> Values:
    """Returns those keys for one salt in water, if Laliberté's fit covers that concentration."""
    from chemicals import iapws

    waters, ions = [x for x in mixture if is_water(x)], [x for x in mixture if x.charge]
    isotopes = any(ISOTOPE_MASSES in x.frame.info for x in mixture)
    if len(waters) != 1 or len(ions) != 2 or len(mixture) != 3 or isotopes:
        return {}
    salt, water = (sum(x.copies * masses_of(x.frame).sum() for x in y) for y in (ions, waters))
    share, celsius, row = salt / (salt + water), kelvin - zero_Celsius, _listed_salt(ions)
    if row is None or not (share <= row["Max w"] and row["Min T"] <= celsius <= row["Max T"]):
        return {}
    apparent = (row.c0 * share + row.c1) * exp(1e-6 * (celsius + row.c4) ** 2)
    apparent /= share + row.c2 + row.c3 * celsius
    density = 1 / ((1 - share) / iapws.iapws95_rhol_sat(kelvin) + share / apparent)
    return _values(density, f"{row.Name} by Laliberté, J. Chem. Eng. Data 54, 1725 (2009)")


def is_water(component: Component) -> bool:
    """Says whether it is H2O."""
    return component.frame.formula == "H2O"


def _listed_salt(ions: Sequence[Component]) -> "pd.Series | None":
    atoms = Counter(symbol for x in ions for symbol in x.frame.symbols * x.copies)
    units = gcd(*(x.copies for x in ions))
    with (resources.files("chemicals") / "Electrolytes/Laliberte2009.tsv").open("rb") as file:
        table = pd.read_csv(file, sep="\t")
    for _, row in table.iterrows():
        with suppress(ValueError):  # a few are no plain formulas
            if {x: units * n for x, n in Formula(row.Formula).count().items()} == atoms:
                return row
    return None


def _values(kg_per_m3: float, source: str) -> Values:
    density = round(float(kg_per_m3) / 1000, 4)
    return {"density": density, "source": f"{source}, by chemicals {version('chemicals')}"}
