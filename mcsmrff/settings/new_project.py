"""`init`: a new project folder, blank or from a shipped example."""

from pathlib import Path

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.output import write_folder
from mcsmrff.locations import shipped_folder
from mcsmrff.settings.project import FILE_NAME

BLANK_PROJECT = Path(__file__).with_name("blank_project.yaml")


def examples() -> dict[str, Path]:
    projects = sorted(shipped_folder("training_sets").glob(f"*/{FILE_NAME}"))
    return {project.parent.name: project.parent for project in projects}


def init_project(folder: PathName, *, example: str | None = None, force: bool = False) -> Path:
    """Writes a commented project file, or copies an example. Returns the project file."""
    files = {FILE_NAME: BLANK_PROJECT.read_bytes()}
    if example is not None:
        source = examples().get(example)
        if source is None:
            raise McsmrffError(f"There is no example '{example}'. {suggest(example, examples())}")
        paths = [*source.glob("*.*"), *source.glob("seeds/*")]
        files = {
            str(path.relative_to(source)): path.read_bytes()
            for path in paths
            if path.is_file() and not path.name.startswith(".")
        }
    write_folder(Path(folder), files, force)
    return Path(folder) / FILE_NAME
