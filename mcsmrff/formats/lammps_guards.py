"""The commands with which `forcefield.lmp` checks the script that includes it.

A script has no command that fails with a message, so the message is run as an unknown command.
"""

from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.formats.lammps_constraints import CONSTRAINTS_FILE, CONSTRAINTS_FIX
from mcsmrff.units import LammpsUnits

LONGEST_STEP_IN_PS = 0.02  # and so the shortest in fs


def units_guard(units: LammpsUnits) -> list[str]:
    """Stops a script in other units, in which LAMMPS would convert the potential files alone."""
    other = f"{'<=' if units.name == 'real' else '>'} {LONGEST_STEP_IN_PS}"
    message = (
        f"This force field needs units {units.name}. Export it with your --units, or if they are "
        "right, set the timestep after including it"
    )
    return [
        "# A script cannot ask for its units, but the time step gives them away.",
        f'if "$(dt) {other}" then "STOP: {message}"',
    ]


def masses_guard(model: ForceField) -> list[str]:
    """Stops a script in which an atom has the mass of another element than its type's.

    A mass of 1 or less says nothing: it is a placeholder, or has not been set yet.
    """
    ranges = (_masses_of(kind, model) for kind in model.types.values())
    wrong = " || &\n  ".join(
        f"(type == {number} && (mass < {low:.6g} || mass > {high:.6g}))"
        for number, (low, high) in enumerate(ranges, 1)
    )
    order = ", ".join(f"{number} is {name}" for number, name in enumerate(model.types, 1))
    message = (
        f"The masses show that the atom types are not those of this force field, where {order}. "
        "Renumber them, or export with your data file as --structure. If the masses are meant, "
        "set them after including it"
    )
    return [
        "# The masses give away atom types that are in another order.",
        f'variable mcsmrff_swapped atom "mass > 1 && mass < 400 && ( &\n  {wrong})"',
        "group mcsmrff_swapped variable mcsmrff_swapped",
        f'if "$(count(mcsmrff_swapped)) > 0" then "STOP: {message}"',
        "group mcsmrff_swapped delete",
        "variable mcsmrff_swapped delete",
    ]


def _masses_of(
    kind: AtomType, model: ForceField, room: float = 3.1, share: float = 0.07
) -> tuple[float, float]:
    """Returns the range of masses that a type may have, in u.

    It reaches `room` u or that `share` to each side, for isotopes, but only half-way to the
    model's other elements.
    """
    reach = max(room, share * kind.mass)
    halves = [(x.mass + kind.mass) / 2 for x in model.types.values() if x.element != kind.element]
    return (
        max([0.0, kind.mass - reach, *(x for x in halves if x < kind.mass)]),
        min([kind.mass + reach, *(x for x in halves if x > kind.mass)]),
    )


def constraints_guard(units: LammpsUnits, longest_free_step: float = 1.5) -> list[str]:
    """Warns of steps over `longest_free_step` fs with no constraints, as after `read_restart`."""
    long = f"$(dt) > {longest_free_step * units.per_femtosecond:g}"
    message = (
        "WARNING: This time step needs rigid bonds to hydrogen, and a restart file does not keep "
        f"them. Include {CONSTRAINTS_FILE} before the run, or set a step of 1 fs or less"
    )
    return [
        "# A restart file keeps the long time step of a solution, and loses its constraints.",
        f'if "{long} && $(is_defined(fix,{CONSTRAINTS_FIX})) == 0" then "print \'{message}\'"',
    ]
