"""Names of molecules and complexes as chemists write them, such as PbI2·3DMF."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import networkx
import numpy as np

from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame

ABBREVIATIONS = {
    "O": "H2O", "CN(C)C=O": "DMF", "CS(C)=O": "DMSO", "CC#N": "MeCN", "CO": "MeOH", "CCO": "EtOH",
    "C1CCOC1": "THF", "CN1CCCC1=O": "NMP", "O=C1CCCO1": "GBL", "CC(=O)N(C)C": "DMAc",
    "O=C1OCCO1": "EC", "CC1COC(=O)O1": "PC", "COC(=O)OC": "DMC", "CCOC(=O)OC": "EMC",
    "CCOC(=O)OCC": "DEC", "COCCOC": "DME", "C1COCO1": "DOL", "c1ccncc1": "py",
    "C[NH3+]": "MA", "NC=[NH2+]": "FA", "CC(=O)[O-]": "OAc", "[S-]C#N": "SCN", "[OH-]": "OH",
    "O=S(=O)([O-])C(F)(F)F": "OTf", "O=S(=O)(F)[N-]S(=O)(=O)F": "FSI",
    "O=S(=O)([N-]S(=O)(=O)C(F)(F)F)C(F)(F)F": "TFSI", "CCn1cc[n+](C)c1": "EMIM",
}  # fmt: skip


def molecule_name(molecule: Frame) -> str:
    """Returns a molecule's usual abbreviation, or else its formula, with no charge."""
    known = _known_shapes().get(_shape(molecule.symbols, molecule.bonds.tolist()))
    return known or _formula(molecule.symbols, 0)


def complex_name(
    lone_ions: Sequence[str],
    molecular_ions: Sequence[str],
    charge: int,
    solvent: Sequence[str] = (),
) -> str:
    """Names a complex from its lone ions' elements, and the names of its other ions and solvent."""
    alone = len(lone_ions) + len(molecular_ions) == 1
    core = _formula(lone_ions, 0) + "".join(
        name if alone else f"({name}){count if count > 1 else ''}"
        for name, count in sorted(Counter(molecular_ions).items())
    )
    bound = (f"·{n if n > 1 else ''}{name}" for name, n in sorted(Counter(solvent).items()))
    return core + _formula((), charge) + "".join(bound)


def _formula(symbols: Sequence[str], charge: int) -> str:
    return chemical_name(Frame(tuple(symbols), np.zeros((len(symbols), 3)), charge=float(charge)))


def _shape(symbols: Sequence[str], bonds: Iterable[Sequence[int]]) -> str:
    graph = networkx.Graph(list(map(tuple, bonds)))
    graph.add_nodes_from((n, {"element": symbol}) for n, symbol in enumerate(symbols))
    return str(networkx.weisfeiler_lehman_graph_hash(graph, node_attr="element"))


@cache
def _known_shapes() -> dict[str, str]:
    from rdkit import Chem

    shapes = {}
    for smiles, name in ABBREVIATIONS.items():
        molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
        bonds = [(x.GetBeginAtomIdx(), x.GetEndAtomIdx()) for x in molecule.GetBonds()]
        shapes[_shape([x.GetSymbol() for x in molecule.GetAtoms()], bonds)] = name
    return shapes
