"""Opens a model, whatever holds it."""

from os import PathLike
from pathlib import Path

from mcsmrff.errors import file_error
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.forcefield_yaml import FILE_NAME, read_forcefield
from mcsmrff.progress import logger

ModelSource = ForceField | str | PathLike[str]


def load_model(source: ModelSource) -> ForceField:
    """Opens a run folder or a `forcefield.yaml`."""
    if isinstance(source, ForceField):
        return source
    path = Path(source)
    if path.is_dir():
        if not (path / FILE_NAME).exists():
            raise file_error(path, None, f"it holds no {FILE_NAME}. Run `mcsmrff fit` first.")
        path /= FILE_NAME
    model = read_forcefield(path)
    if model.notes.get("unfinished"):
        logger.warning("%s comes from an unfinished fit. Repeat `mcsmrff fit` to finish it.", path)
    for term in model.terms:
        for caution in term.cautions():
            logger.warning("%s: %s", path, caution)
    return model
