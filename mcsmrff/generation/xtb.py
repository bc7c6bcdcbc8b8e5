"""Labels from xTB, through tblite."""

from dataclasses import replace

from ase.calculators.calculator import CalculatorError
from tblite.ase import TBLite

from mcsmrff.errors import McsmrffError
from mcsmrff.structures.frame import Frame


def label(frame: Frame, method: str) -> Frame:
    atoms = frame.to_atoms()
    spin = {"multiplicity": frame.multiplicity} if frame.multiplicity else {}
    atoms.calc = TBLite(method=method, charge=frame.charge or 0, verbosity=0, **spin)
    try:
        return replace(
            frame,
            energy=float(atoms.get_potential_energy()),
            forces=atoms.get_forces(),
            stress=atoms.get_stress() if all(frame.pbc) else None,
        )
    except CalculatorError as error:
        raise McsmrffError(f"xTB failed: {error}") from None
