"""`export`: the files that run a model elsewhere."""

from os import PathLike
from pathlib import Path

from mcsmrff.building.packing import ESTIMATED
from mcsmrff.engines.lammps.export import lammps_files, large_enough, system_files
from mcsmrff.engines.lammps.md import timestep_for
from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.forcefield.extrapolation import worst_extrapolation
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import holds_solution
from mcsmrff.forcefield.slab_field import SLAB_REMEDY, slab_field_doubt
from mcsmrff.forcefield.system import System, build_system, submodel_for, typed_system
from mcsmrff.formats.crystal_cells import Repeat, cell_for_md
from mcsmrff.formats.frames import PathName, Structures, as_frames
from mcsmrff.formats.kim import kim_files
from mcsmrff.formats.lammps_decks import deck_of
from mcsmrff.formats.lammps_input import COMMANDS_FILE, DATA_FILE, INPUT_FILE, needs_tables
from mcsmrff.formats.lammps_quench import quench_files
from mcsmrff.formats.legacy import legacy_files
from mcsmrff.formats.models import ModelSource, load_model
from mcsmrff.formats.output import write_folder
from mcsmrff.formats.plain_fit import plain_fit_note, without_corrections
from mcsmrff.formats.scope import scope_comments, with_scope
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.progress import logger
from mcsmrff.structures.disorder import DISORDERED
from mcsmrff.structures.frame import Frame
from mcsmrff.units import LAMMPS_UNITS, LammpsUnits

FORMATS = ("lammps", "lammps-literal", "lammps-stock", "kim", "mcsmrff-2016")
NEUTRAL = 0.01  # e


def export(
    model: ModelSource,
    output: PathName,
    *,
    structure: Structures | None = None,
    repeat: tuple[int, int, int] | None = None,
    format: str = "lammps",
    units: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Writes the files that run a model in LAMMPS or OpenKIM.

    Args:
        model: A run folder, a `forcefield.yaml`, a potential file, a published set's name, or a
            loaded model.
        output: The folder to write to.
        structure: `Atoms` or a path, in Å, for which to write `system.data` and `in.lammps`.
        repeat: How often to repeat its cell. A CIF file with partly occupied sites is arranged
            anew in that many cells, by default about 25 Å wide.
        format: `lammps`, `lammps-literal`, `lammps-stock`, `kim` or `mcsmrff-2016`. Only
            the first holds the corrections of MCSMRFF+. The others get its plain fit, and say so.
        units: LAMMPS's `real` or `metal`. By default `real` for MCSMRFF, and otherwise `metal`.
        force: Whether existing files may be replaced.

    Returns:
        The paths written.

    Raises:
        McsmrffError: If the format cannot hold the model, the model does not cover the structure,
            or files are in the way.
    """
    forcefield = load_model(model)
    chosen_units = units or forcefield.default_units
    for what, word, choices in (("format", format, FORMATS), ("units", chosen_units, LAMMPS_UNITS)):
        if word not in choices:
            raise McsmrffError(f"Unknown {what} '{word}'. {suggest(word, choices)}")
    header, corrected = "", None
    if format not in ("lammps", "kim") and forcefield.definition.corrects:
        corrected = forcefield
        forcefield = without_corrections(corrected, f"the format {format} has no corrections")
        header = f"# This is the {plain_fit_note(corrected)}\n".replace("Å", "Angstrom")
    if (frame := exported_structure(structure, repeat)) is not None:
        forcefield = with_solvent_types(submodel_for(forcefield, frame), [frame])
        forcefield = forcefield.with_isotopes([frame])
    if forcefield.partial:
        gap = next(key for term in forcefield.terms for key in term.gaps)
        raise McsmrffError(
            f"The model lacks the entry {' '.join(gap)}. Choose fewer types with --species."
        )
    if format.startswith("lammps"):
        files = _for_lammps(forcefield, LAMMPS_UNITS[chosen_units], frame, format)
        files[COMMANDS_FILE] = header + with_scope(
            files[COMMANDS_FILE], scope_comments(forcefield, corrected)
        )
    else:
        name = Path(output).resolve().name
        files = kim_files(forcefield, name) if format == "kim" else legacy_files(forcefield)
        # Either format's first file takes comments, after its first line.
        first, scope = next(iter(files)), scope_comments(forcefield, corrected)
        files[first] = files[first].replace("\n", "\n".join(["", *scope, ""]), 1)
        if frame is not None or chosen_units != forcefield.default_units:
            logger.warning("The format %s holds no structure, and has units of its own.", format)
    written = write_folder(Path(output), files, force)
    if frame is not None and format.startswith("lammps"):
        _warn_of_doubts(forcefield, frame)
    older = [
        name
        for name in (INPUT_FILE, DATA_FILE)
        if name not in files and Path(output, name).exists()
    ]
    if older and format.startswith("lammps"):
        logger.warning(
            "%s: %s stayed from before, and may not suit these units or types. Pass --structure.",
            *(output, " and ".join(older)),
        )
    return written


def _warn_of_doubts(model: ForceField, frame: Frame, costly: int = 2000) -> None:
    """Warns of what LAMMPS runs all the same. A cluster of over `costly` atoms is slow in it."""
    system = typed_system(model, frame)
    if system.nonbonded.uncut and len(frame) > costly:
        logger.warning(
            "%s is a cluster in vacuum, so LAMMPS lists all its %.2g pairs, in about %.2g GB. For "
            "quicker MD with damped Coulomb and another zero of energy, give it a periodic cell.",
            *(frame.source, len(frame) ** 2 / 2, 2e-9 * len(frame) ** 2),
        )
    if doubt := slab_field_doubt(model, system):
        logger.warning("%s: %s. %s", frame.source, doubt, SLAB_REMEDY)
    if model.trained_on:
        grade, reason = worst_extrapolation(model, system)
        if grade > 1:
            # Telling a crystal by its order would take a time that grows as the atoms squared.
            rough = bool({DISORDERED, ESTIMATED} & {*frame.info}) or holds_solution(
                model, frame, may_look_ordered=True
            )
            hint = " If it is freshly packed or arranged, it may only lack the order of MD." * rough
            logger.warning(
                "%s lies outside the training data, with a grade of %.3g: %s.%s Try it first with "
                "`mcsmrff validate --structure`.",
                *(frame.source, grade, reason, hint),
            )
    if not frame.charge:
        total = sum(map(model.charge, system.type_names))
        if abs(total) > NEUTRAL:
            logger.warning(
                "%s states no charge, but its atoms' charges add up to %+.2f e. If it is neutral, "
                "fit to frames of its formula, or with `fit_charges: scale`.",
                *(frame.source, total),
            )


def exported_structure(structure: Structures | None, repeat: Repeat | None) -> Frame | None:
    """The first of those given, in the cell that the export is to have."""
    if structure is None:
        if repeat is not None:
            raise McsmrffError("--repeat needs a --structure.")
        return None
    first, *others = as_frames(structure)
    if others:
        logger.warning("%d structures were given; the export holds the first.", len(others) + 1)
    path = Path(structure) if isinstance(structure, str | PathLike) else None
    return cell_for_md(path, first, repeat, seed=0)


def _for_lammps(
    model: ForceField, units: LammpsUnits, frame: Frame | None, format: str
) -> dict[str, str]:
    model = model if frame is None else model.for_frame(frame)
    files = lammps_files(model, units, format, with_system=frame is not None)
    files |= quench_files(model, units, timestep_for(model.types.values()))
    if frame is None:
        return files
    system = _system(model, frame)
    files |= system_files(model, units, format, system)
    if needs_tables(model, format != "lammps-stock"):
        for note in deck_of(model).table_notes(system, units):
            files[INPUT_FILE] = f"# {note}\n{files[INPUT_FILE]}"
            logger.info(note)
    return files


def _system(model: ForceField, frame: Frame) -> System:
    system = large_enough(model, build_system(model, frame))
    system.pairs(0.1)  # refuses atoms that lie on top of each other
    if (copies := len(system.frame) // len(frame)) > 1:
        logger.warning(
            "LAMMPS needs a box twice as wide as a molecule's 1-4 distances, so %s holds %d "
            "copies of the cell, and its energy is %d times the cell's.",
            *(DATA_FILE, copies, copies),
        )
    return system
