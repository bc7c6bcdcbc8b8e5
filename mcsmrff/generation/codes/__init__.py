"""The codes that can label a structure, one module each."""

from mcsmrff.errors import McsmrffError
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.codes.model import Model
from mcsmrff.generation.codes.pyscf import Pyscf
from mcsmrff.generation.codes.xtb import Xtb
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.method import XTB_LEVELS, MethodSettings
from mcsmrff.settings.project import Project

FUNCTIONAL, BASIS = "PBE", "def2-SVP"


def labeller_of(project: Project) -> Labeller:
    method = (project.settings.generate or GenerateSettings()).method
    try:
        return _labeller(method)
    except McsmrffError as error:
        raise project.error(("generate", "method"), str(error)) from None


def _labeller(method: MethodSettings) -> Labeller:
    if method.model:
        return Model(method.model)
    if method.code == "pyscf":
        return Pyscf(method.level or FUNCTIONAL, method.basis or BASIS)
    return Xtb(method.level or XTB_LEVELS[0])
