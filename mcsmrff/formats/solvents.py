"""Gives a model the OPLS-AA molecules of the structures that it is to run on."""

from collections.abc import Sequence
from pathlib import Path

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.opls_typing.perception import announce_types, new_molecules
from mcsmrff.forcefield.solvent_types import with_molecules
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.corrections import Correction
from mcsmrff.formats.frames import PathName, Structures, as_frames
from mcsmrff.formats.models import ModelSource, load_model
from mcsmrff.formats.opls_tables import DEFAULT_NAME, default_table, load_table
from mcsmrff.formats.plain_fit import without_corrections
from mcsmrff.progress import logger
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.molecules import distinct_topologies, formula_of, molecules_of


def add_molecules(
    model: ModelSource, structures: Structures, *, opls: PathName | None = None
) -> ForceField:
    """Adds the OPLS-AA molecules of some structures to an MCSMRFF model. They do not react.

    Args:
        model: A run folder, a `forcefield.yaml`, a potential file, a published set's name, or a
            loaded model.
        structures: `Atoms`, paths, or a list of either. Untyped molecules are typed by rules.
        opls: A Tinker `.prm` file to take the parameters from, in place of the built-in table.

    Returns:
        A new model. What the old one had stays as it is. If MCSMRFF+ has corrections within
        another molecule of the same types, it is the plain fit, and a warning says so.

    Raises:
        McsmrffError: For another form than MCSMRFF, or a type or term that the table lacks.
    """
    model, frames = load_model(model), as_frames(structures)
    if not model.molecular:
        raise McsmrffError(
            f"Only MCSMRFF takes OPLS-AA molecules, and this is a {model.form} model."
        )
    own_table = model.notes.get("opls_table", DEFAULT_NAME)
    if opls is None and own_table != DEFAULT_NAME:
        raise McsmrffError(
            f"{frames[0].source}: it needs types or bonded terms that the model lacks, and the "
            f"model's numbers are those of {own_table}. Name that file with --opls."
        )
    if opls is None:
        found: list[Frame] = []
        for frame in distinct_topologies(frames):
            known = [*model.molecules, *molecules_of([*frames, *found])]
            found += new_molecules(frame, known, default_table(), model.bare_elements, True)
        announce_types(found, load_table(None, found))
        frames = found + frames
    result = with_molecules(model, frames, load_table(None if opls is None else Path(opls), frames))
    if added := result.molecules[len(model.molecules) :]:
        formulas = ", ".join(formula_of(molecule.symbols) for molecule in added)
        if reshaped := _corrected_within_molecules(model) & {
            y for x in added for y in x.type_names
        }:
            reason = f"the corrections of {', '.join(sorted(reshaped))} do not suit {formulas}"
            result = without_corrections(result, reason)
        shared = sorted({name for x in added for name in x.type_names} & set(model.reactive_types))
        logger.warning(
            "Added %s with OPLS-AA parameters. It is unreactive%s, and untested against the ions. "
            "If it binds to them, fit to frames that hold it.",
            formulas,
            f" but for {', '.join(shared)}, which the fit saw in another molecule"
            if shared
            else "",
        )
    return result


def _corrected_within_molecules(model: ForceField) -> set[str]:
    """The types whose corrections hold only beside the bonded partners that the fit saw."""
    keys = (key for term in model.terms_of(Correction) for key in term.keys if key[0] != key[1])
    return {name for key in keys if all(model.types[x].label for x in key) for name in key}


def with_solvent_types(
    model: ForceField, frames: Sequence[Frame], opls: PathName | None = None
) -> ForceField:
    """The model itself, unless the frames' molecules need more."""
    if model.molecular:
        organic = {"C", "H"} - model.bare_elements
        for frame in distinct_topologies(x for x in frames if x.types or organic & set(x.symbols)):
            try:
                build_system(model, frame)
            except McsmrffError:
                model = add_molecules(model, frame, opls=opls)
    return model
