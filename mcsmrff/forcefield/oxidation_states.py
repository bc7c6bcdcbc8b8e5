"""Which frames have electrons that a model with fixed charges cannot account for."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System, typed_system
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup


def formal_charges(model: ForceField) -> list[float]:
    """Returns the formal charges by type.

    Where the model does not note them, they are its own charges without their fitted scale.
    """
    noted, scale = model.notes.get("formal_charges", {}), model.notes.get("charge_scale") or 1.0
    return [
        noted.get(name, model.charge(name) if kind.label else round(model.charge(name) / scale))
        for name, kind in model.types.items()
    ]


def atom_charges(model: ForceField, system: System) -> Floats:
    return np.array(formal_charges(model))[system.type_indices]


def makeup_of(model: ForceField, frame: Frame, declared_solution: bool = False) -> Makeup:
    """Returns what a structure is made of, under the model's types, bonds and formal charges."""
    system = typed_system(model, frame)
    return Makeup(system.frame, atom_charges(model, system), declared_solution)


def holds_solution(model: ForceField, frame: Frame, may_look_ordered: bool = False) -> bool:
    """Says whether the structure is a solution under that model."""
    return bool(model.molecules) and makeup_of(model, frame, may_look_ordered).is_solution


def beyond_fixed_charges(model: ForceField, systems: Sequence[System]) -> Mask:
    """The frames whose total charge is not the sum of the formal ones, and charged cells.

    A cell's energy then holds that of a neutralising background. A frame that states no charge is
    neutral.
    """
    formal = np.array(formal_charges(model))
    totals = np.array([system.frame.charge or 0.0 for system in systems])
    expected = np.array([formal[system.type_indices].sum() for system in systems])
    periodic = np.array([system.frame.periodic for system in systems], dtype=bool)
    return (np.abs(totals - expected) > 0.2) | (periodic & (totals != 0))


def implausible_charges(model: ForceField, *, largest_shift: float = 0.5) -> Iterator[str]:
    """Yields a sentence for each fitted charge that is far from its formal one.

    Args:
        largest_shift: In e, from the listed charge of an OPLS-AA type. Polarisation moves less.
    """
    for (name, kind), formal in zip(model.types.items(), formal_charges(model), strict=True):
        charge = model.charge(name)
        if kind.label and abs(charge - formal) > largest_shift:
            yield f"{name} has a charge of {charge:+.2f}, far from OPLS-AA's {formal:+.2f}"
        elif not kind.label and formal and not -1e-9 <= charge / formal <= 1 + 1e-9:
            yield f"{name} has a charge of {charge:+.2f}, where its formal one is {formal:+g}"
