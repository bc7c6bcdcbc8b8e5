"""`constraints.lmp`: rigid bonds to hydrogen, which let a solution take steps of 2 fs."""

from collections import Counter

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.solvation import solvents
from mcsmrff.forcefield.terms.bonded import Angles, Bonds
from mcsmrff.units import LammpsUnits

CONSTRAINTS_FILE = "constraints.lmp"
CONSTRAINTS_FIX = "mcsmrff_constraints"
CONSTRAINED_STEP = 2.0  # fs
MOST_HYDROGENS = 3  # that LAMMPS's SHAKE can hold on one atom


def constraint_files(model: ForceField, units: LammpsUnits, *more: str) -> dict[str, str]:
    """The file's text by its name, with `more` commands that suit the long step.

    Empty for a model with no solvent, or with a hydrogen that SHAKE could not hold.
    """
    charges = {kind.label: model.charge(name) for name, kind in model.types.items()}
    hydrogens = {name for name, kind in model.types.items() if kind.element == "H"}
    bonds = [n for n, key in enumerate(model.term(Bonds).keys, 1) if hydrogens & set(key)]
    if not (bonds and solvents(model.molecules, charges.__getitem__)) or not _can_shake(model):
        return {}
    waters = [x for x in model.molecules if len(x.symbols) == 3 and x.symbols.count("H") == 2]
    shapes = [set(x.type_names) for x in waters]
    angles = [n for n, key in enumerate(model.term(Angles).keys, 1) if set(key) in shapes]
    words = ["b", *bonds, *(["a", *angles] if angles else [])]
    lines = [
        "# Makes the bonds to hydrogen rigid, and water as a whole. Solutions are validated so.",
        "# Include it after `minimize` and `fix langevin`, and before `fix npt`.",
        "# A restart file keeps the time step and not the fix, so include it again after one.",
        f"fix {CONSTRAINTS_FIX} all shake 1e-6 50 0 {' '.join(map(str, words))}",
        f"timestep {CONSTRAINED_STEP * units.per_femtosecond:g}",
        *more,
    ]
    return {CONSTRAINTS_FILE: "\n".join(lines) + "\n"}


def _can_shake(model: ForceField) -> bool:
    if "H" in model.bare_elements:
        return False
    for molecule in model.molecules:
        ends = [end for bond in molecule.bonds for end in (bond, bond[::-1])]
        held = Counter(i for i, j in ends if molecule.symbols[j] == "H")
        if any(n > MOST_HYDROGENS or molecule.symbols[i] == "H" for i, n in held.items()):
            return False
    return True
