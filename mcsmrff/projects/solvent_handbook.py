"""The measured densities of organic solvents, from the `chemicals` package."""

from importlib.metadata import version

from mcsmrff.building.components import Component
from mcsmrff.forcefield.opls_typing.perception import SMILES_KEY
from mcsmrff.projects.measured_values import Values
from mcsmrff.structures.stated_species import ISOTOPE_MASSES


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


def _values(kg_per_m3: float, source: str) -> Values:
    density = round(float(kg_per_m3) / 1000, 4)
    return {"density": density, "source": f"{source}, by chemicals {version('chemicals')}"}
