"""The shapes of RDKit's molecules: by MMFF where that knows them, and otherwise by xTB."""

from contextlib import suppress
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.elements import covalent_radius, longest_bond
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

METHODS = (
    "GFN2-xTB",
    "GFN1-xTB",
)  # the first under which it keeps its bonds; ClO4⁻ needs the second
MOST_ATOMS = 150  # beyond, that method takes hours for a molecule's parameters


def bonds_of(molecule: Any) -> Ints:
    bonds = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds()]
    return np.array(bonds, dtype=np.int64).reshape(-1, 2)


class QuantumMolecule:
    """One molecule's energy surface, in eV and Å."""

    def __init__(self, molecule: Any, method: str) -> None:
        from tblite.interface import Calculator

        atoms = list(molecule.GetAtoms())
        numbers, charge = (
            np.array([x.GetAtomicNum() for x in atoms]),
            Chem.GetFormalCharge(molecule),
        )
        if len(atoms) > MOST_ATOMS or numbers.max() > 86:
            raise McsmrffError(f"xTB takes up to {MOST_ATOMS} atoms here, and none beyond radon")
        # RDKit's count on a metal or a hypervalent atom says nothing of its spin.
        unpaired = sum(x.GetNumRadicalElectrons() for x in atoms if x.GetAtomicNum() < 10)
        unpaired += (numbers.sum() - charge - unpaired) % 2
        line = 3.0 * np.outer(np.arange(len(atoms)), [1, 0, 0])
        with one_thread():
            self._calculator = Calculator(method, numbers, line, charge=charge, uhf=int(unpaired))
        self._calculator.set("verbosity", 0)

    def result(self, positions: Floats, nearby: Any = None) -> Any:
        """Runs xTB. Given a `nearby` result, it starts from that one and overwrites it."""
        from tblite.exceptions import TBLiteRuntimeError

        try:
            self._calculator.update(positions / ANGSTROM_PER_BOHR)
            return self._calculator.singlepoint(nearby)
        except TBLiteRuntimeError:
            raise McsmrffError("xTB does not converge for it") from None

    def energy_and_gradient(self, positions: Floats, nearby: Any = None) -> tuple[float, Floats]:
        result = self.result(positions.reshape(-1, 3), nearby)
        gradient = result["gradient"].ravel() * EV_PER_HARTREE / ANGSTROM_PER_BOHR
        return float(result["energy"]) * EV_PER_HARTREE, gradient

    def relaxed(
        self, positions: Floats, *, force_left: float = 0.005, most_steps: int = 400
    ) -> tuple[float, Floats]:
        """Returns the energy and positions of the nearest minimum.

        Args:
            force_left: In eV/Å, far below the error of the terms that are fitted there.
            most_steps: Ends the search on the flat surface of a floppy molecule.
        """
        options = {"gtol": force_left, "ftol": 0, "maxfun": most_steps, "maxcor": 50}
        found = minimize(
            self.energy_and_gradient,
            positions.ravel(),
            args=(self.result(positions),),
            jac=True,
            method="L-BFGS-B",
            options=options,
        )
        return float(found.fun), found.x.reshape(-1, 3)


def one_thread() -> Any:
    """A context for tblite. More threads would change the last digits, and not survive a fork."""
    import tblite.interface  # noqa: F401 - only a loaded library can be limited

    return threadpool_limits(1)


def mmff_conformers(molecule: Any, *, count: int = 5) -> tuple[list[Floats], bool]:
    """Returns conformers, the lowest first, and whether MMFF could relax them.

    Args:
        count: How many to embed. A few find a low one, and each may cost a run of xTB.
    """
    tried = Chem.Mol(molecule)  # MMFF may bring its own aromaticity
    with rdBase.BlockLogs():
        conformers = list(rdDistGeom.EmbedMultipleConfs(tried, count, randomSeed=1))
        conformers = conformers or list(
            rdDistGeom.EmbedMultipleConfs(tried, 1, randomSeed=1, useRandomCoords=True)
        )
        known = bool(conformers and tried.GetNumBonds())
        known = known and max(x.GetDegree() for x in tried.GetAtoms()) <= 4
        known = known and rdForceFieldHelpers.MMFFHasAllMoleculeParams(tried)
        results = (
            rdForceFieldHelpers.MMFFOptimizeMoleculeConfs(tried, maxIters=500) if known else []
        )
    order = np.argsort([x for _, x in results], kind="stable") if known else range(len(conformers))
    return [tried.GetConformer(conformers[n]).GetPositions() for n in order], known


def quantum_conformers(
    molecule: Any, *, small_molecule: int = 40
) -> tuple[list[Floats], QuantumMolecule]:
    """Returns the minima that keep the molecule's bonds, the lowest first, and their surface.

    Args:
        small_molecule: With more atoms, only one conformer is relaxed, to save time.
    """
    starts, known = mmff_conformers(molecule)
    bonds, rng = bonds_of(molecule), np.random.default_rng(0)
    radii = np.array([covalent_radius(x.GetSymbol()) for x in molecule.GetAtoms()])
    lengths = radii[bonds].sum(axis=1)
    if not known:
        scattered = starts[:2] or [rng.normal(0, 2, (len(radii), 3))]
        starts = [*(_spread_out(x, bonds, lengths) for x in scattered), *starts[:2]]
    for method in METHODS:
        found, surface = [], QuantumMolecule(molecule, method)
        for start in starts[: None if len(radii) <= small_molecule else 1]:
            with one_thread(), suppress(McsmrffError):
                # The rattle takes it off a saddle.
                energy, positions = surface.relaxed(start + rng.normal(0, 0.02, start.shape))
                kept = cdist(positions, positions)[tuple(bonds.T)] < longest_bond(lengths)
                found += [(energy, positions)] * bool(kept.all())
        if found:
            return [x for _, x in sorted(found, key=lambda x: round(x[0], 3))], surface
    raise McsmrffError("xTB finds no shape in which it keeps its bonds")


def _spread_out(start: Floats, bonds: Ints, lengths: Floats) -> Floats:
    """Reshapes a molecule so that its atoms repel, with its bonds at those lengths.

    That makes six partners an octahedron.
    """

    def cost(flat: Floats) -> tuple[float, Floats]:
        vectors = flat.reshape(-1, 1, 3) - flat.reshape(-1, 3)
        r = np.linalg.norm(vectors, axis=-1) + np.eye(len(start)) + 1e-9
        stretch, slopes = r[tuple(bonds.T)] - lengths, -4 / r**3
        slopes[tuple(bonds.T)] += 40 * stretch
        gradient = (((slopes + slopes.T) / r)[..., None] * vectors).sum(axis=1)
        return float((2 / r**2).sum() + 20 * stretch @ stretch), gradient.ravel()

    return np.asarray(minimize(cost, start.ravel(), jac=True, method="L-BFGS-B").x).reshape(-1, 3)
