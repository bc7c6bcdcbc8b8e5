"""`init`: a new project folder, blank, from a shipped example or for given structures."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from mcsmrff.building.mix_parts import read_parts
from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.output import write_folder
from mcsmrff.locations import shipped_folder
from mcsmrff.projects.project_for_mixture import MixturePlan
from mcsmrff.projects.project_for_structures import project_files
from mcsmrff.projects.references import best_installed, data_text, named_reference
from mcsmrff.settings.project import FILE_NAME

BLANK_PROJECT = Path(__file__).with_name("blank_project.yaml")


def examples() -> dict[str, Path]:
    """Returns the folder of each shipped example, by its name."""
    projects = sorted(shipped_folder("training_sets").glob(f"*/{FILE_NAME}"))
    return {project.parent.name: project.parent for project in projects}


def init_project(
    folder: PathName,
    *,
    example: str | None = None,
    structures: PathName | Sequence[PathName] = (),
    mix: str | Sequence[str] = (),
    reference: str | None = None,
    data: PathName | Sequence[PathName] = (),
    clusters: bool = False,
    force: bool = False,
) -> Path:
    """Writes a project: blank, a copy of an example, or one for given components.

    Args:
        folder: Where to write it.
        example: The name of a shipped example, such as `cspbcl3`.
        structures: Structure files or SMILES strings. Counts, as in `60:CN(C)C=O`, make a liquid,
            and a crystal file among them is its solid.
        mix: Instead, formulas with any shares or ranges in mol%, as in `15-35:Na2O SiO2`, for their
            melts and glasses.
        reference: What labels them, as in `7net-mf-0:R2SCAN`, `nequix-oam-1` or `cp2k`.
            By default the best foundation model that is installed, and xTB for molecules.
        data: Calculations of your own. Beside `structures` they correct the reference's labels.
        clusters: Whether to train on the mixture's complexes in the gas phase, with xTB.
        force: Whether existing files may be replaced.

    Returns:
        The path of the project file.

    Raises:
        McsmrffError: For an unknown example, a component that cannot be read, files in the way,
            or a solution where no foundation model is installed.
    """
    if (example and (structures or mix or data)) or (structures and mix):
        raise McsmrffError(
            "Give only one of --example, --from and --mix. --data suits the last two."
        )
    if reference and not (structures or mix):
        raise McsmrffError("--reference labels the structures of --from or --mix. Give those too.")
    if clusters and mix:
        raise McsmrffError("--clusters is for a solution with no crystal. Leave it out.")
    files = {FILE_NAME: BLANK_PROJECT.read_bytes()}
    method = named_reference(reference) if reference else None
    if structures:
        files = project_files(_listed(structures), method, clusters)
    if mix:
        files = MixturePlan(read_parts(mix)).files(method or best_installed())
    if data:
        text = data_text(_listed(data), Path(folder), bool(structures or mix)).encode()
        files[FILE_NAME] = files[FILE_NAME] + text if structures or mix else text
    if example is not None:
        source = examples().get(example)
        if source is None:
            raise McsmrffError(f"There is no example '{example}'. {suggest(example, examples())}")
        paths = [*source.glob("*.*"), *source.glob("seeds/**/*")]
        files = {
            str(path.relative_to(source)): path.read_bytes()
            for path in paths
            if path.is_file() and not path.name.startswith(".")
        }
    write_folder(Path(folder), files, force)
    return Path(folder) / FILE_NAME


def _listed(paths: PathName | Sequence[PathName]) -> Sequence[PathName]:
    return [paths] if isinstance(paths, str | PathLike) else paths
