"""Labels in which molecules follow OPLS-AA among themselves, from the keys in a frame's info.

A cluster holds the finished shift. In a cell OPLS-AA's energy depends on the project's cutoffs, so
the frame holds the method's labels of its solvent alone, and OPLS-AA's are found here.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.data.compared_forces import internal_virial
from mcsmrff.engines import predict
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.forcefield.guesses.tradeoff import nonbonded_for, tradeoff_for
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.solvent_types import with_molecules
from mcsmrff.settings.model import ModelSettings
from mcsmrff.settings.project import Settings
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.sources import OPLS_MOLECULES, classical_atoms, with_correction

SHIFT_KEY = "opls_shift"  # the energy's in eV, and then each force's in eV/Å
SOLVENT_KEY = "solvent_alone"  # the same for its labels, and then the stress in eV/Å³
APPLIED_KEY = "solvent_shift"  # the part of a cell's shift of forces that a fit takes back
KEYS = (SHIFT_KEY, SOLVENT_KEY, APPLIED_KEY)


def with_shift(frame: Frame, energy: float, forces: Floats) -> Frame:
    """Stores in a cluster's info what takes its labels to those with OPLS-AA's molecules."""
    return replace(frame, info=frame.info | {SHIFT_KEY: np.append(energy, forces).round(6)})


def with_solvent_labels(frame: Frame, atoms: list[int], alone: Frame) -> Frame:
    """Stores in a frame's info the labels of those atoms `alone` in the same cell."""
    flat = _flat_labels(alone, atoms, len(frame))
    labels = np.concatenate([flat[:-6].round(6), flat[-6:].round(9)])
    stressed = frame.stress if alone.stress is not None else None
    return replace(frame, stress=stressed, info=frame.info | {SOLVENT_KEY: labels})


def shifted(frames: Sequence[Frame], settings: Settings) -> list[Frame]:
    """Returns the frames with the labels that the fit aims at, and each correction in their source.

    To refit all bonded terms, it needs the method's.
    """
    model = settings.molecular_model
    if model is None or model.refit_bonded is True:
        return list(map(_without_keys, frames))
    shifts = {x: _stated(x, SHIFT_KEY, 1) for x in frames if SHIFT_KEY in x.info}
    results = {x: _applied(x, shift, _atoms_in(x, shift)) for x, shift in shifts.items()}
    if cells := {x: _stated(x, SOLVENT_KEY, 7) for x in frames if SOLVENT_KEY in x.info}:
        atoms = {x: _atoms_in(x, labels) for x, labels in cells.items()}
        solvents = [selected(x, own.tolist()) for x, own in atoms.items()]
        for frame, opls in zip(cells, _by_opls(model, solvents), strict=True):
            shift = _flat_labels(opls, atoms[frame], len(frame)) - cells[frame]
            results[frame] = _noting_forces(_applied(frame, shift, atoms[frame]), shift[1:-6])
    return [results.get(frame, frame) for frame in frames]


def with_unshifted_forces(frame: Frame, share: float = 1.0) -> Frame:
    """Gives a shifted cell's smallest molecules the method's own forces again, to be fitted.

    Such a solvent errs most in an ion's shell, where its fixed dipoles repel each other too much.
    The method's forces let the ion's terms make up for that, and shifted ones would hide it. The
    stress between the molecules stays shifted. A lower `share` takes back only part.
    """
    if APPLIED_KEY not in frame.info or frame.forces is None or not classical_atoms(frame).any():
        return frame
    added, stress = share * _stated(frame, APPLIED_KEY, 0), frame.stress
    if stress is not None:
        stress = stress - internal_virial(frame) @ added / frame.volume
    return replace(_without_keys(frame), forces=frame.forces - added.reshape(-1, 3), stress=stress)


def _noting_forces(frame: Frame, shift: Floats) -> Frame:
    """Notes the shift of the forces on molecules with one heavy atom, which touch by their dipoles.

    On larger ones it comes from their steep walls. An ion that made up for those would crowd its
    shell, and more so once a calibration has shrunk them.
    """
    units, heavy = Makeup(frame).unit_of_atom, np.array(frame.symbols) != "H"
    small = np.repeat(np.bincount(units, heavy)[units] == 1, 3)
    noted = {APPLIED_KEY: (small * shift).round(6)} if shift[small].any() else {}
    return replace(frame, info=frame.info | noted)


def solution_cutoffs(settings: ModelSettings, cells: list[Frame]) -> Nonbonded:
    """Returns the cutoffs that a fit to these cells will have."""
    named, corrected = settings.nonbonded.model_dump(), bool(FORMS[settings.form].corrects)
    return nonbonded_for(tradeoff_for(settings.tradeoff, cells), cells, True, named, corrected)


def _by_opls(settings: ModelSettings, solvents: list[Frame]) -> list[Frame]:
    empty = ForceField("mcsmrff", {}, (), solution_cutoffs(settings, solvents))
    return predict(with_molecules(empty, solvents, settings.opls.load(solvents)), solvents)


def _flat_labels(part: Frame, atoms: Ints | list[int], count: int) -> Floats:
    """The energy, forces and stress of those atoms among `count`, in the order of SOLVENT_KEY."""
    forces = np.zeros((count, 3))
    forces[atoms] = part.forces
    stress = np.zeros(6) if part.stress is None else part.stress
    return np.concatenate([[part.energy or 0.0], forces.ravel(), stress])


def _stated(frame: Frame, key: str, others: int) -> Floats:
    values = np.asarray(frame.info[key])
    size = 3 * len(frame) + others
    if values.dtype.kind not in "fi" or values.shape != (size,) or not np.isfinite(values).all():
        raise McsmrffError(f"{frame.source}: {key} is damaged. Run `mcsmrff generate` again.")
    return values


def _atoms_in(frame: Frame, values: Floats) -> Ints:
    return np.flatnonzero(values[1 : 1 + 3 * len(frame)].reshape(-1, 3).any(axis=1))


def _applied(frame: Frame, shift: Floats, atoms: Ints) -> Frame:
    (energy,), forces, stress = np.split(shift, [1, 1 + 3 * len(frame)])
    corrected = replace(
        _without_keys(frame),
        energy=None if frame.energy is None else frame.energy + float(energy),
        forces=None if frame.forces is None else frame.forces + forces.reshape(-1, 3),
        stress=frame.stress + stress if frame.stress is not None and len(stress) else frame.stress,
    )
    return with_correction(corrected, OPLS_MOLECULES, atoms)


def _without_keys(frame: Frame) -> Frame:
    kept = {key: value for key, value in frame.info.items() if key not in KEYS}
    return frame if len(kept) == len(frame.info) else replace(frame, info=kept)
