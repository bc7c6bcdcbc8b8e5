"""The electric field across a slab, which damped Coulomb misses beyond its short reach."""

import numpy as np
from scipy.signal import fftconvolve

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.nonbonded import Coulomb
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import periodic_basis, periodic_heights
from mcsmrff.units import COULOMB

SLAB_REMEDY = "Use a slab whose two faces are alike and whose layers carry no dipole."


def slab_field_doubt(model: ForceField, system: System, tolerance: float = 0.05) -> str:
    """Says what damped Coulomb misses in a slab with a dipole. Empty for any other structure.

    Args:
        model: The force field, whose charges set up the field.
        system: The structure.
        tolerance: The largest missed force that needs no word, in eV/Å.
    """
    charges = np.array([model.charge(name) for name in model.types])[system.type_indices]
    if not charges.any() or (found := slab_heights(system.frame)) is None:
        return ""
    heights, area = found
    dipole = abs(charges @ (heights - heights.mean())) / area
    # Without a dipole, what is missed falls off within a layer or two, and the fit takes it up.
    mean_field = 4 * np.pi * COULOMB * dipole / max(np.ptp(heights), system.nonbonded.r_outer)
    missed = np.abs(missed_forces(charges, heights, area, system.nonbonded)).max()
    if min(missed, mean_field * np.abs(charges).max()) <= tolerance:
        return ""
    return (
        f"it is a slab with a dipole of {dipole:.2g} e/Å per area, and damped Coulomb misses the "
        f"field of its layers: forces err by up to {missed:.2g} eV/Å"
    )


def slab_heights(frame: Frame, vacuum: float = 6.0) -> tuple[Floats, float] | None:
    """Returns each atom's height across a slab, and its area. None if the frame is no slab.

    A slab is open along just one axis: it is not periodic there, or has a gap of `vacuum` Å.
    """
    basis, spans, found = periodic_basis(frame), periodic_heights(frame), []
    for axis, shares in enumerate((frame.positions @ np.linalg.inv(basis)).T):
        if frame.pbc[axis]:
            levels = np.sort(shares % 1)
            gaps = np.diff(levels, append=levels[0] + 1)
            if gaps.max() * spans[axis] < vacuum:
                continue
            shares = (shares - levels[gaps.argmax()] - gaps.max() / 2) % 1
        found.append((shares * spans[axis], float(abs(np.linalg.det(basis)) / spans[axis])))
    return found[0] if len(found) == 1 else None


def missed_forces(
    charges: Floats, heights: Floats, area: float, settings: Nonbonded, step: float = 0.01
) -> Floats:
    """Returns the force across the slab that each atom lacks, in eV/Å.

    Each charge is spread over its plane, on a grid of `step` Å. With a pair potential φ, such a
    sheet pulls with 2π z φ(z) / area at the height z, which for Coulomb's own never falls off.
    """
    levels = np.rint((heights - heights.min()) / step).astype(int)
    sheets = np.bincount(levels, charges)
    z = step * np.arange(1, len(sheets))
    parts = Coulomb.of({("X",): [1.0]}).table_parts("X", "X", z, settings)
    lack = COULOMB - z * sum(energy for _, energy in parts)
    field = fftconvolve(sheets, np.concatenate([-lack[::-1], [0.0], lack]), mode="same")
    return np.asarray(2 * np.pi / area * charges * field[levels])
