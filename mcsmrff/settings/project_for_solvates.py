"""`init --from --clusters` for ions in a solvent: a box, and the seeds of its complexes."""

from collections.abc import Sequence

from mcsmrff.building.components import Component
from mcsmrff.building.packing import liquid_density, packed_box
from mcsmrff.building.solution_seeds import solution_seeds, with_complexes
from mcsmrff.building.workflow import structure_text
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.progress import logger
from mcsmrff.settings.project import FILE_NAME
from mcsmrff.settings.project_parts import BOX_FILE

FOLDERS = {"lone": "lone", "complex": "complexes", "solvate": "solvates"}
RECIPES = {
    "lone": "{rattle: 0, bond: 0, angle: 0, md: 0}",
    "complex": "{rattle: 8, separate: 16, bond: 8, angle: 6, md: 5}",
    "solvate": "{rattle: 0, rigid: 6, separate: 8, bond: 0, angle: 0, md: 0}",
}
PROJECT = """\
# `mcsmrff refine` takes this project to a force field for the complexes of the solution in {box}.
generate:
  seeds:                             # `md: false` leaves the MD checks to the solution
{seeds}
  relax: true
  method: xtb                        # or pyscf or orca, for DFT
  interactions_only: true            # molecules act on themselves and each other as in OPLS-AA

model:
  form: mcsmrff+                     # the ions react, and the atoms that bind to them
  charges: {charges}

states:
  solution: {{path: {box}}}        # at 300 K. `refine` labels clusters cut from its MD

refine: {{min_rounds: 2, batch: 60, budget: 500, max_atoms: 80}}
"""


def solvate_files(components: Sequence[Component]) -> dict[str, bytes]:
    density = liquid_density(components)
    packed = with_complexes(components)
    box = packed_box(packed, density, seed=0)
    seeds = solution_seeds(components)
    files = {BOX_FILE: structure_text(box, packed)}
    for seed in seeds:
        files[f"seeds/{FOLDERS[seed.kind]}/{seed.name}.extxyz"] = extxyz_text([seed.frame])
    ions = [x for x in components if len(x.frame) == 1]
    files[FILE_NAME] = PROJECT.format(
        box=BOX_FILE,
        seeds="\n".join(
            f"    - path: seeds/{FOLDERS[kind]}/*.extxyz\n      md: false\n      recipes: {recipes}"
            for kind, recipes in RECIPES.items()
            if any(seed.kind == kind for seed in seeds)
        ),
        charges="{" + ", ".join(f"{x.frame.symbols[0]}: {x.charge}" for x in ions) + "}",
    )
    logger.info(
        "%s has %d atoms at an estimated %.2f g/cm³. The %d seeds are %s.",
        *(BOX_FILE, len(box), density, len(seeds), ", ".join(seed.name for seed in seeds)),
    )
    return {name: text.encode() for name, text in files.items()}
