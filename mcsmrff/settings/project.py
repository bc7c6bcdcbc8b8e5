"""The project file as a whole."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.yaml_document import Place, Schema, Whole, YamlDocument
from mcsmrff.settings.data import DataSettings
from mcsmrff.settings.fit import FitSettings
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.higher import HigherSettings
from mcsmrff.settings.measured import CalibrateSettings
from mcsmrff.settings.migration import FORMAT_VERSION, migrated
from mcsmrff.settings.model import ModelSettings
from mcsmrff.settings.parallel import ParallelSettings
from mcsmrff.settings.reactions import Equation, ReactionSettings
from mcsmrff.settings.states import StateSettings
from mcsmrff.settings.validate import RefineSettings, ValidateSettings

if TYPE_CHECKING:
    from mcsmrff.data.level_shift import LevelShift

FILE_NAME = "project.yaml"


class Settings(Schema):
    format_version: Annotated[Whole, Field(ge=FORMAT_VERSION, le=FORMAT_VERSION)] = FORMAT_VERSION
    seed: Annotated[Whole, Field(ge=0)] = 0
    generate: GenerateSettings | None = None
    higher: HigherSettings | None = None
    data: DataSettings = DataSettings()
    model: ModelSettings | None = None
    states: dict[str, StateSettings] = {}
    reactions: dict[Equation, ReactionSettings] = {}
    fit: FitSettings = FitSettings()
    calibrate: CalibrateSettings = CalibrateSettings()
    validation: ValidateSettings = Field(default=ValidateSettings(), alias="validate")
    refine: RefineSettings = RefineSettings()
    parallel: ParallelSettings = ParallelSettings()

    @property
    def molecular_model(self) -> ModelSettings | None:
        """Returns the `model` section if its form has charges and OPLS-AA molecules."""
        return self.model if self.model and FORMS[self.model.form].molecular else None


@dataclass(frozen=True)
class Project:
    """The settings, and the file that they are from.

    Attributes:
        level_shift: What takes the labels of `generate.method` to the higher level, once known.
        method_key: Where the file names the method that labels.
    """

    settings: Settings
    document: YamlDocument
    level_shift: "LevelShift | None" = None
    method_key: Place = ("generate", "method")

    @property
    def folder(self) -> Path:
        return self.document.path.parent

    def error(self, place: Place, message: str) -> McsmrffError:
        return self.document.error(place, message)


def load_project(path: PathName) -> Project:
    """Opens a project file, or the `project.yaml` of a folder."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    document = migrated(YamlDocument.read(file))
    return Project(document.parse(Settings), document)
