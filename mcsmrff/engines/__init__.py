"""Three engines that compute the same numbers and share no arithmetic."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

from ase import Atoms

from mcsmrff.engines.prediction import Prediction
from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.forcefield.extrapolation import extrapolation_grade
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system, refuse_long_reach, submodel_for, typed_system
from mcsmrff.formats.frames import Structures, as_frames
from mcsmrff.formats.models import ModelSource, load_model
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.structures.frame import Frame

# Imported on use: Numba and LAMMPS each take a while to load.
ENGINES = {"fast": "fast.engine", "numpy": "reference.engine", "lammps": "lammps.engine"}


def predict(model: ForceField, frames: Sequence[Frame], engine: str = "fast") -> list[Frame]:
    """The frames, labelled by the model. No energy offset is added."""
    results = predictions(model, frames, engine)
    return [result.onto(frame) for frame, result in zip(frames, results, strict=True)]


def predictions(model: ForceField, frames: Sequence[Frame], engine: str) -> list[Prediction]:
    if engine not in ENGINES:
        raise McsmrffError(f"There is no engine '{engine}'. {suggest(engine, ENGINES)}")
    if model.partial:
        return [predictions(submodel_for(model, frame), [frame], engine)[0] for frame in frames]
    whole = with_solvent_types(model, frames)
    if whole.form != model.form and len(frames) > 1:  # only some may need the plain fit
        return [predictions(model, [frame], engine)[0] for frame in frames]
    model = whole
    for frame in frames:
        refuse_long_reach(model, frame)
    systems = [build_system(model, frame) for frame in frames]
    return import_module(f"mcsmrff.engines.{ENGINES[engine]}").predict(model, systems)


def graded(model: ForceField, frame: Frame) -> Frame:
    """Adds the key `extrapolation` to a frame, if the model knows what it was trained on."""
    info = {key: value for key, value in frame.info.items() if key != "extrapolation"}
    if model.trained_on:
        model = with_solvent_types(model, [frame])
        info["extrapolation"] = round(extrapolation_grade(model, typed_system(model, frame)), 3)
    return replace(frame, info=info)


def evaluate(model: ModelSource, structures: Structures, *, engine: str = "fast") -> list[Atoms]:
    """Predicts each structure, in order. No fitted energy offset is added.

    Args:
        model: A run folder, a `forcefield.yaml`, a potential file, a published set's name, or a
            loaded model.
        structures: `Atoms`, paths, or a list of either, in Å.
        engine: `fast`, `numpy` or `lammps`.

    Returns:
        `Atoms` with the energy and per-atom energies in eV, forces in eV/Å and stress in eV/Å³. For
        a fitted model, `info["extrapolation"]` is above 1 outside the training data.

    Raises:
        McsmrffError: If a structure cannot be read, or has an atom that the model does not know.
    """
    loaded = load_model(model)
    return [graded(loaded, x).to_atoms() for x in predict(loaded, as_frames(structures), engine)]
