"""Grimme's D3 correction, for a calculator that has none of its own."""

from dataclasses import replace

import numpy as np

from mcsmrff.generation.codes.labeller import SetupError
from mcsmrff.generation.codes.xtb import closed_or_isolated
from mcsmrff.structures.frame import Frame

DAMPINGS = {"D3": "d3zero", "D3BJ": "d3bj"}


def with_dispersion(labelled: Frame, dispersion: str | None, functional: str) -> Frame:
    """Adds that correction, with the functional's parameters, to a frame's labels."""
    if not dispersion:
        return labelled
    from dftd3.ase import DFTD3

    # dftd3 wraps atoms along all three vectors, if any is periodic.
    atoms = closed_or_isolated(labelled.unlabelled()).to_atoms()
    atoms.calc = DFTD3(method=functional, damping=DAMPINGS[dispersion])
    try:
        energy = float(atoms.get_potential_energy())
    except RuntimeError:
        raise SetupError(f"{dispersion} does not suit {functional}. Remove `dispersion`.") from None
    return replace(
        labelled,
        energy=(labelled.energy or 0.0) + energy,
        forces=np.add(labelled.forces, atoms.get_forces()),  # type: ignore[arg-type]
        stress=None if labelled.stress is None else labelled.stress + atoms.get_stress(),
    )
