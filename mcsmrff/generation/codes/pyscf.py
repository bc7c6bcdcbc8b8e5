"""Labels from density functional theory in PySCF."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from mcsmrff.generation.codes.labeller import Labeller, SetupError, Unconverged
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.structures.elements import atomic_number
from mcsmrff.structures.frame import Frame
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE


class Pyscf(Labeller):
    """Labels molecules and clusters with PySCF's DFT."""

    takes_cells = False

    def __init__(self, functional: str, basis: str) -> None:
        if find_spec("pyscf") is None:
            raise SetupError("PySCF is not installed. Install it with: pip install pyscf")
        self._functional, self._basis = functional, basis
        self.name = f"PySCF {functional}/{basis}"
        self.identity = ["pyscf", functional.lower(), basis.lower()]
        self.settings = {"code": "PySCF", "level": functional, "basis": basis}

    def calculate(self, frame: Frame) -> Frame:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*basis-set-exchange")
            solver = self._solver(self._molecule(frame))
            solver.kernel()
            if not solver.converged:
                second_order = solver.newton()
                second_order.kernel(solver.mo_coeff, solver.mo_occ)
                solver.kernel(second_order.make_rdm1())
            if not solver.converged:
                raise Unconverged("the SCF did not converge, also with the second-order solver")
            gradients = solver.nuc_grad_method()
            gradients.grid_response = True  # the grid moves with the atoms
            forces = -gradients.kernel() * EV_PER_HARTREE / ANGSTROM_PER_BOHR
        return replace(frame, energy=float(solver.e_tot) * EV_PER_HARTREE, forces=forces)

    def _molecule(self, frame: Frame) -> Any:
        from pyscf import gto

        elements = sorted(set(frame.symbols))
        try:
            basis = gto.format_basis(dict.fromkeys(elements, self._basis))
        except (RuntimeError, KeyError, OSError):
            raise SetupError(
                f"PySCF has no basis '{self._basis}' that covers {', '.join(elements)}. "
                "Choose another, such as def2-SVP."
            ) from None
        return gto.M(
            atom=list(zip(frame.symbols, frame.positions / ANGSTROM_PER_BOHR, strict=True)),
            unit="bohr",
            basis=dict.fromkeys(basis, self._basis),
            ecp={x: potential for x in elements if (potential := self._core_potential(x))},
            charge=total_charge(frame),
            spin=multiplicity(frame) - 1,
            verbose=0,
        )

    def _core_potential(self, element: str) -> Any:
        """The one that the basis was made for. Without it PySCF would run, and be wrong."""
        from pyscf import gto

        name, valence_only = self._basis.lower(), _leaves_out_core(self._basis, element)
        # Diffuse functions do not change the core potential, which PySCF files without them.
        names = [name, re.sub(r"^(aug|ma)-", "", name)]
        names += re.findall(r"^(ccecp(?:-?(?:he|reg|28|36))?|bfd)", name)
        for candidate in names + ["def2-svp"] * ("def2" in name and valence_only):
            with suppress(RuntimeError, OSError, TypeError, KeyError):
                if potential := gto.basis.load_ecp(candidate, element):
                    return potential
        if valence_only:
            raise SetupError(
                f"'{self._basis}' leaves out the core of {element}, and PySCF has no core "
                "potential that belongs to it. Choose another basis, such as def2-SVP."
            )
        return None

    def _solver(self, molecule: Any) -> Any:
        from pyscf import dft

        solver = dft.KS(molecule, xc=self._functional)
        try:
            dft.libxc.parse_xc(self._functional)
            solver.get_dispersion()
        except (KeyError, ValueError, RuntimeError, ImportError) as error:
            raise SetupError(
                f"PySCF cannot use the functional '{self._functional}': {error}. "
                "Correct `level`; PBE and PBE0 are examples."
            ) from None
        return solver.density_fit().set(conv_tol=1e-9, max_cycle=80, chkfile=None)


def _leaves_out_core(basis: str, element: str, share: float = 0.8) -> bool:
    """Says whether the basis fails to hold one electron in the 1s orbital of the bare nucleus.

    It must give that `share` of the exact energy. Even STO-3G has over 0.9.
    """
    from pyscf import gto

    charge = atomic_number(element)
    atom = gto.M(atom=[(element, (0, 0, 0))], basis=basis, spin=charge % 2, verbose=0)
    sizes, functions = np.linalg.eigh(atom.intor("int1e_ovlp"))
    independent = functions[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
    hamiltonian = independent.T @ (atom.intor("int1e_kin") + atom.intor("int1e_nuc")) @ independent
    return bool(np.linalg.eigvalsh(hamiltonian)[0] > -share * charge**2 / 2)
