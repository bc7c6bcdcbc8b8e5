"""The shift in a frame's info that turns its molecules' own energy into OPLS-AA's."""

from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.settings.project import Settings
from mcsmrff.structures.frame import Frame

SHIFT_KEY = "opls_shift"  # the energy's in eV, and then each force's in eV/Å
APPLIED_KEY = "opls_shifted"  # the atoms that it was applied to


def with_shift(frame: Frame, energy: float, forces: Floats) -> Frame:
    return replace(frame, info=frame.info | {SHIFT_KEY: np.append(energy, forces).round(6)})


def shifted(frame: Frame, settings: Settings) -> Frame:
    """With the labels that the fit aims at. To refit bonded terms, it needs the method's own."""
    if SHIFT_KEY not in frame.info:
        return frame
    info = dict(frame.info)
    shift = np.asarray(info.pop(SHIFT_KEY))
    if (
        shift.dtype.kind not in "fi"
        or shift.shape != (1 + 3 * len(frame),)
        or not np.isfinite(shift).all()
    ):
        raise McsmrffError(f"{frame.source}: {SHIFT_KEY} is damaged. Run `mcsmrff generate` again.")
    model = settings.model
    if model is None or not FORMS[model.form].molecular or model.refit_bonded:
        return replace(frame, info=info)
    return replace(
        frame,
        energy=None if frame.energy is None else frame.energy + float(shift[0]),
        forces=None if frame.forces is None else frame.forces + shift[1:].reshape(-1, 3),
        info=info | {APPLIED_KEY: np.flatnonzero(shift[1:].reshape(-1, 3).any(axis=1))},
    )
