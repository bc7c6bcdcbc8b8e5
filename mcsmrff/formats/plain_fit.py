"""Falls back on the plain fit of an MCSMRFF+ model, where its corrections cannot go."""

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.progress import logger


def without_corrections(model: ForceField, reason: str) -> ForceField:
    """Says so, with both errors. `reason` begins that sentence. Any other model stays as it is."""
    if not model.definition.corrects:
        return model
    if model.plain is None:
        raise McsmrffError(
            f"{reason}, and this {model.definition.title} model holds no `plain` fit. Use "
            "--format lammps with our plugin, or fit again."
        )
    logger.warning("%s, so this is the %s", reason, plain_fit_note(model))
    return model.plain


def plain_fit_note(model: ForceField) -> str:
    """Completes "This is the ..."."""
    assert model.plain is not None
    note = f"plain {model.plain.definition.title} fit to the same data."
    plain, own = (_errors_of(x) for x in (model.plain, model))
    if plain and own:
        frames = "held-out" if model.notes["errors"]["frames"] == "test" else "training"
        note += (
            f" On the {frames} frames it errs by {plain}, and {model.definition.title} by {own}."
        )
    return note


def _errors_of(model: ForceField) -> str:
    errors = model.notes.get("errors") or {}
    units = {"force_rmse": (1, "eV/Å"), "energy_per_atom_rmse": (1000, "meV/atom")}
    known = [key for key in units if errors.get(key) is not None]
    return " and ".join(f"{errors[key] * units[key][0]:.3g} {units[key][1]}" for key in known)
