"""Whether the fits in a run folder are this project's, so that a refinement can go on from them."""

import hashlib
import shutil
from pathlib import Path
from typing import Any

from mcsmrff.data.dataset import Dataset
from mcsmrff.errors import file_error
from mcsmrff.fitting import checkpoint
from mcsmrff.fitting.run_folder import holds_finished_fit, open_run
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.output import refuse_to_overwrite
from mcsmrff.settings.portable import without_folders
from mcsmrff.settings.project import Settings

ROUNDS_FOLDER = "rounds"


def prepare_folder(folder: Path, settings: Settings, dataset: Dataset, force: bool) -> None:
    """Makes way for the rounds. Only `force` deletes earlier ones, or a fit of something else."""
    rounds = sorted((folder / ROUNDS_FOLDER).glob("[0-9][0-9]"))
    if force:
        for earlier in rounds:
            shutil.rmtree(earlier)
    elif not rounds and not _holds_fit_of(folder, settings, dataset):
        refuse_to_overwrite(
            [folder / forcefield_yaml.FILE_NAME, folder / checkpoint.FILE_NAME], force
        )
    (folder / checkpoint.FILE_NAME).unlink(missing_ok=True)


def refuse_other_fit(round_folder: Path, settings: Settings, dataset: Dataset) -> None:
    """Raises unless that round holds a fit of these data and settings."""
    if not _holds_fit_of(round_folder, settings, dataset):
        message = (
            "it belongs to a refinement with other data or settings. Restore those to resume it, "
            "choose another folder, or pass --force to start afresh; labels are cached."
        )
        raise file_error(round_folder, None, message)


def is_outgrown(round_folder: Path, settings: Settings, first: Dataset) -> bool:
    """Says whether that round was fitted before the project got these settings or first frames."""
    if not holds_finished_fit(round_folder):
        return False
    run = open_run(round_folder)
    fitted, wanted = (
        {x.positions.tobytes() for x in y.train + y.test} for y in (run.dataset, first)
    )
    return _shaping(run.project.settings) != _shaping(settings) or not wanted <= fitted


def _holds_fit_of(folder: Path, settings: Settings, dataset: Dataset) -> bool:
    if not holds_finished_fit(folder):
        return False
    run = open_run(folder)
    return _fingerprint(run.project.settings, run.dataset) == _fingerprint(settings, dataset)


def _shaping(settings: Settings) -> str:
    """Covers all settings that shape a fit, but not its place on the disk or its budget."""
    unshaping: Any = {"parallel": True, "refine": True, "generate": {"keep"}, "data": {"method"}}
    shaping = settings.model_dump(mode="json", exclude_defaults=True, exclude=unshaping)
    return repr(without_folders(shaping))


def _fingerprint(settings: Settings, dataset: Dataset) -> str:
    digest = hashlib.sha256(_shaping(settings).encode())
    # A solution's labels are shifted as they are read, and each release may do that in its own way.
    shifts = settings.generate and settings.generate.interactions_only
    # In an order that does not depend on which of them are held out.
    for x in sorted(dataset.train + dataset.test, key=lambda x: (x.positions.tobytes(), x.symbols)):
        x = x.unlabelled() if shifts and x.periodic else x
        digest.update(repr((x.symbols, x.pbc, x.charge or 0, x.types, x.energy)).encode())
        for array in (x.positions, x.cell, x.forces, x.stress):
            digest.update(b"-" if array is None else (array + 0.0).tobytes())
    return digest.hexdigest()
