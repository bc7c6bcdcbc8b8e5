"""`init --from --clusters` for ions in a solvent: their complexes in the gas phase."""

from collections.abc import Sequence

from mcsmrff.building.components import Component
from mcsmrff.building.packing import liquid_density, packed_box
from mcsmrff.building.solution_seeds import SolutionSeed, solution_seeds, with_complexes
from mcsmrff.building.workflow import structure_text
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.progress import logger
from mcsmrff.projects.project_parts import BOX_FILE
from mcsmrff.projects.references import method_text
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import FILE_NAME

FOLDERS = {"lone": "lone", "complex": "complexes", "solvate": "solvates"}
RECIPES = {
    "lone": "{rattle: 0, bond: 0, angle: 0, md: 0}",
    "complex": "{rattle: 8, separate: 16, bond: 8, angle: 6, md: 5}",
    "solvate": "{rattle: 0, rigid: 6, separate: 8, bond: 0, angle: 0, md: 0}",
}
PROJECT = """\
# `mcsmrff refine` takes this project to a force field for complexes in the gas phase.
generate:
  seeds:                             # each is also a state, unless it has `md: false`
{seeds}
  relax: true
  method: {method:<26} # or pyscf or orca, for DFT
  interactions_only: true            # molecules act on themselves and each other as in OPLS-AA

model:
  form: mcsmrff+                     # the ions react, and the atoms that bind to them
  charges: {charges}

# No label shows the fit this liquid, so the verdict calls it unproven.
states:
  solution: {{path: {box}, required: false}}

refine: {{min_rounds: 2, batch: 60, budget: 500, max_atoms: 80}}
"""


def solvate_files(components: Sequence[Component], method: MethodSettings) -> dict[str, bytes]:
    """Returns by name the project file, the seeds of the complexes, and a box of the mixture."""
    density = liquid_density(components)
    packed = with_complexes(components)
    box = packed_box(packed, density, seed=0)
    seeds = solution_seeds(components)
    files = {BOX_FILE: structure_text(box, packed)}
    entries = {}
    for seed in sorted(seeds, key=lambda x: list(FOLDERS).index(x.kind)):
        folder, entries[folder] = _folder_and_entry(seed)
        files[f"{folder}/{seed.name}.extxyz"] = extxyz_text([seed.frame])
    ions = [x for x in components if len(x.frame) == 1]
    files[FILE_NAME] = PROJECT.format(
        box=BOX_FILE,
        method=method_text(method),
        seeds="\n".join(entries.values()),
        charges="{" + ", ".join(f"{x.frame.symbols[0]}: {x.charge}" for x in ions) + "}",
    )
    logger.info(
        "%s has %d atoms at an estimated %.2f g/cm³. The %d seeds are %s.",
        *(BOX_FILE, len(box), density, len(seeds), ", ".join(seed.name for seed in seeds)),
    )
    return {name: text.encode() for name, text in files.items()}


def _folder_and_entry(seed: SolutionSeed) -> tuple[str, str]:
    """Returns a seed's folder, and that folder's entry under `generate.seeds`.

    Only neutral complexes and solvates are run in MD, as a charged one may rightly shed an ion.
    """
    charged = bool(seed.frame.charge) and seed.kind != "lone"
    folder = f"seeds/{'charged_' * charged}{FOLDERS[seed.kind]}"
    md = "\n      md: false" * (charged or seed.kind == "lone")
    return folder, f"    - path: {folder}/*.extxyz{md}\n      recipes: {RECIPES[seed.kind]}"
