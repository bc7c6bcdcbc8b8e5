"""A model's errors against reference labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.data.compared_forces import as_compared, internal_virial
from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.offsets import own_offset_name
from mcsmrff.forcefield.oxidation_states import beyond_fixed_charges
from mcsmrff.forcefield.system import submodel_for, typed_system
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import classical_atoms
from mcsmrff.structures.true_forces import unknown_atoms
from mcsmrff.units import GPA_PER_EV_A3, LAMMPS_UNITS, LammpsUnits

Errors = dict[str, float | int | None]


@dataclass(frozen=True)
class Comparison:
    """Compares a prediction with its reference. `offset` is None where the fit fixed no zero."""

    reference: Frame
    predicted: Frame
    offset: float | None

    @property
    def energy_error(self) -> float | None:
        if self.reference.energy is None or self.predicted.energy is None or self.offset is None:
            return None
        return self.predicted.energy + self.offset - self.reference.energy

    def error(self, quantity: str) -> Floats:
        """Returns the flat errors, which are empty if either side lacks the quantity."""
        if quantity.startswith("energy"):
            atoms = len(self.reference) if quantity == "energy_per_atom" else 1
            return np.array([] if self.energy_error is None else [self.energy_error / atoms])
        label = "forces" if quantity == "force" else quantity
        found, wanted = getattr(self.predicted, label), getattr(self.reference, label)
        if found is None or wanted is None:
            return np.zeros(0)
        if label == "forces":
            return as_compared(self.reference, found - wanted)
        if not classical_atoms(self.reference).any():
            return found - wanted
        forces = np.subtract(self.predicted.forces, self.reference.forces).ravel()  # type: ignore[arg-type]
        return found - wanted - internal_virial(self.reference) @ forces / self.reference.volume


def compare(model: ForceField, frames: Sequence[Frame], engine: str = "fast") -> list[Comparison]:
    """Predicts each frame, and pairs the result with its labels and its offset."""
    predictions = predict(model, frames, engine) if frames else []
    return [
        Comparison(frame, predicted, _offset(model, frame))
        for frame, predicted in zip(frames, predictions, strict=True)
    ]


def compare_calibrated(
    model: ForceField,
    uncalibrated: ForceField | None,
    frames: Sequence[Frame],
    engine: str = "fast",
) -> list[Comparison]:
    """Compares a model's forces with the labels, and the energies and stresses of its fit to them.

    A calibration moves those two away from the labels on purpose.
    """
    own = compare(model, frames, engine)
    if uncalibrated is None:
        return own
    pairs = zip(own, compare(uncalibrated, frames), strict=True)
    return [_with_forces_of(x.predicted, y) for x, y in pairs]


def _with_forces_of(calibrated: Frame, fitted: Comparison) -> Comparison:
    """The error of a solution's stress depends on the forces too, and is kept as it was."""
    predicted, frame = replace(fitted.predicted, forces=calibrated.forces), fitted.reference
    if predicted.stress is not None and classical_atoms(frame).any():
        change = (np.asarray(calibrated.forces) - np.asarray(fitted.predicted.forces)).ravel()
        stress = predicted.stress + internal_virial(frame) @ change / frame.volume
        predicted = replace(predicted, stress=stress)
    return replace(fitted, predicted=predicted)


def _offset(model: ForceField, frame: Frame) -> float | None:
    if model.offsets.types or model.plain:
        model = with_solvent_types(submodel_for(model, frame), [frame])
    offsets = model.offsets.suiting(frame)
    if not offsets.types:
        return offsets.of(frame)
    system = typed_system(model, frame)
    own = own_offset_name(frame) in offsets.species
    if beyond_fixed_charges(model, [system])[0] and not own:
        return None
    return offsets.of(frame, system.type_names)


def summarise(comparisons: Sequence[Comparison]) -> Errors:
    """Returns RMSE and MAE in eV, eV/atom, eV/Å and eV/Å³, or None where no frame has the label."""
    summary: Errors = {"frames": len(comparisons)}
    for quantity in ("energy", "energy_per_atom", "force", "stress"):
        errors = np.concatenate([np.zeros(0), *(item.error(quantity) for item in comparisons)])
        if quantity == "force":  # a fixed atom's zeros are no errors
            known = [_known_components(item) for item in comparisons if len(item.error(quantity))]
            errors = errors[np.concatenate([np.zeros(0, bool), *known])]
        summary[f"{quantity}_rmse"] = float(np.sqrt(np.mean(errors**2))) if len(errors) else None
        summary[f"{quantity}_mae"] = float(np.abs(errors).mean()) if len(errors) else None
    return summary


def _known_components(item: Comparison) -> Mask:
    frame = item.reference
    return np.repeat(~np.isin(np.arange(len(frame)), unknown_atoms(frame)), 3)


def error_columns(units: LammpsUnits) -> dict[str, tuple[str, float]]:
    """Returns each RMSE's heading, and the factor to the unit that the heading names."""
    energy, per_ev = units.energy_label, units.per_ev
    return {
        "energy_rmse": (f"Energy, {energy}", per_ev),
        "energy_per_atom_rmse": (f"Energy, {units.per_atom[0]}", units.per_atom[1]),
        "force_rmse": (f"Force, {energy}/Å", per_ev),
        "stress_rmse": ("Stress, GPa", GPA_PER_EV_A3),
    }


def error_rows(errors: dict[str, Errors], units: str) -> list[list[str]]:
    """A table of RMSEs, headings first, in the units that the model is exported in."""
    columns = error_columns(LAMMPS_UNITS[units])
    shown = [key for key in columns if any(row[key] is not None for row in errors.values())]
    rows = [["RMSE", "Frames", *(columns[key][0] for key in shown)]]
    for name, row in errors.items():
        cells = ["-" if (x := row[key]) is None else f"{x * columns[key][1]:.3g}" for key in shown]
        rows.append([name, str(row["frames"]), *cells])
    return rows
