"""The top folder of a refinement, which is a copy of one validated round."""

from pathlib import Path

from mcsmrff.errors import file_error
from mcsmrff.fitting.run_folder import REPORT_FOLDER, SETTINGS_FILE, remove_outdated
from mcsmrff.formats import forcefield_yaml
from mcsmrff.formats.output import write_file, write_folder
from mcsmrff.formats.text import read_text
from mcsmrff.refinement.new_labels import CHOSEN_FILE
from mcsmrff.sampling.small_cells import SMALL_CELLS_FILE
from mcsmrff.settings.portable import portable_files
from mcsmrff.settings.project import Settings

PUBLISHED_FILE = "published"


def publish(source: Path, folder: Path, settings: Settings, force: bool) -> None:
    """Makes the top folder a run folder of that round."""
    top = folder / forcefield_yaml.FILE_NAME
    copy = source.parent / PUBLISHED_FILE  # still there if the user deletes a round to redo it
    ours = [*source.parent.glob(f"*/{top.name}"), *source.parent.glob(copy.name)]
    kept = [forcefield_yaml.without_fitness(read_text(path)) for path in ours]
    if top.exists() and forcefield_yaml.without_fitness(read_text(top)) not in kept and not force:
        raise file_error(
            top, None, "no round gave this file. Was it edited? Move it away to go on."
        )
    paths = [*source.glob("*.*"), *source.glob(f"{REPORT_FOLDER}/*")]
    files: dict[str, str | bytes] = {
        str(path.relative_to(source)): path.read_bytes()
        for path in paths
        if not path.name.startswith(".") and path.name not in (CHOSEN_FILE, SMALL_CELLS_FILE)
    }
    files |= portable_files(settings, SETTINGS_FILE, folder)
    write_folder(folder, files, force=True)
    write_file(copy, top.read_text(encoding="utf-8"))
    remove_outdated(folder, files)
