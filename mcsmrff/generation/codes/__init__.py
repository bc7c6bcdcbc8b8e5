"""The codes that can label a structure, one module each."""

from pathlib import Path

from mcsmrff.errors import McsmrffError
from mcsmrff.generation.codes.calculator import AseCalculator
from mcsmrff.generation.codes.cp2k import Cp2k
from mcsmrff.generation.codes.external import External
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.codes.model import Model
from mcsmrff.generation.codes.nequix import Nequix
from mcsmrff.generation.codes.orca import Orca
from mcsmrff.generation.codes.pyscf import Pyscf
from mcsmrff.generation.codes.sevennet import SevenNet
from mcsmrff.generation.codes.xtb import Xtb
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.method import LEVELS, XTB_LEVELS, MethodSettings
from mcsmrff.settings.project import Project

FUNCTIONAL, BASIS = "PBE", "def2-SVP"
UNNAMED = "that of your own calculations (name it under data.method)"
SAMPLE_THEMSELVES = ("xtb", "ase", "model", "sevennet", "nequix")


def labeller_of(project: Project) -> Labeller:
    """Returns what labels structures by the project's `generate.method`."""
    method = (project.settings.generate or GenerateSettings()).method
    try:
        return _labeller(method, project.folder.absolute())
    except McsmrffError as error:
        raise project.error(project.method_key, str(error)) from None


def sampler_of(project: Project, labeller: Labeller) -> Labeller:
    """What relaxes seeds and runs MD, which takes hundreds of steps for a few frames."""
    section = project.settings.generate or GenerateSettings()
    usual = "method" if section.method.code in SAMPLE_THEMSELVES else XTB_LEVELS[0]
    if section.sampler == "sevennet":
        try:
            return SevenNet()
        except McsmrffError as error:
            raise project.error(("generate", "sampler"), str(error)) from None
    if (choice := section.sampler or usual) != "method":
        return Xtb(choice)
    if labeller.run_by_user:
        message = "a code that you run yourself cannot relax or run MD. Remove this key."
        raise project.error(("generate", "sampler"), message)
    return labeller


def described(method: MethodSettings) -> str:
    """Describes a method as a paper would name it."""
    level = method.level or LEVELS.get(method.code, (FUNCTIONAL,))[0]
    dispersion = f"-{method.dispersion}" if method.dispersion else ""
    basis = method.basis or ("" if method.level and method.code == "orca" else BASIS)
    network = f"{method.model_name}, which was trained on {method.functional}"
    added = f", with {method.dispersion} dispersion" if dispersion else ""
    return {
        "xtb": f"{level} in tblite",
        "sevennet": f"the neural potential SevenNet {network}{added}",
        "nequix": f"the neural potential Nequix {network}{added}",
        "cp2k": f"{level}{dispersion} in CP2K, with MOLOPT-SR and GTH pseudopotentials",
        "pyscf": f"{level}/{basis} in PySCF, with density fitting",
        "orca": f"{level} {basis}".strip() + " in ORCA",
        "ase": f"the ASE calculator {method.calculator}{added}",
        "model": f"the force field {Path(method.model or '').name}",
    }.get(method.code, UNNAMED)


def _labeller(method: MethodSettings, folder: Path) -> Labeller:
    if method.model:
        return Model(method.model)
    if method.calculator:
        return AseCalculator(method, folder)
    if method.inputs:
        return External(method.inputs)
    if method.code == "sevennet":
        return SevenNet(method)
    if method.code == "nequix":
        return Nequix(method)
    if method.code == "cp2k":
        level, dispersion = method.level or FUNCTIONAL, method.dispersion
        return Cp2k(level, dispersion, method.command, bool(method.job_folders))
    if method.code == "pyscf":
        return Pyscf(method.level or FUNCTIONAL, method.basis or BASIS)
    if method.code == "orca":
        # `level` may name the basis, or be one such as r2SCAN-3c that brings its own.
        basis = method.basis or (None if method.level else BASIS)
        return Orca(method.level or FUNCTIONAL, basis, method.blocks or "", method.command)
    return Xtb(method.level or XTB_LEVELS[0])
