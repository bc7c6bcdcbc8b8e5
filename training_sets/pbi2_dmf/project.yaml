# `mcsmrff refine` takes this project to a force field, and says which states it is fit for.
generate:
  seeds:
    - {path: seeds/solution.extxyz, md: false, recipes: {liquid: 9}}
    - {path: seeds/supersaturated.extxyz, md: false, recipes: {liquid: 9}}
    - {path: seeds/MAPbI3.extxyz, repeat: [1, 1, 1], recipes: {rattle: 10, separate: 6, strain: 6, volume: 4, vacancy: 0}}
    - {path: seeds/MAPbI3_interface.extxyz, md: false, recipes: {liquid: 9}}
    - {path: seeds/PbI2.extxyz, repeat: [2, 2, 2], recipes: {rattle: 10, separate: 6, strain: 6, volume: 4, vacancy: 0}}
    - {path: seeds/PbI2_interface.extxyz, md: false, recipes: {liquid: 9}}
  method: {code: sevennet, dispersion: D3BJ} # or `code: cp2k`, for DFT
  interactions_only: true            # the solvent acts on itself exactly as in OPLS-AA

model:
  form: mcsmrff+                     # the ions react, and the atoms that bind to them
  charges: {I: -1, Pb: 2}
  refit_bonded: ions                 # also fit the molecular ions' own terms

# What it is made for and judged in, at 300 K unless a `temperature` is given.
states:
  "solution": {path: box.extxyz, sampled: seeds/solution.extxyz, kind: solution}
  "supersaturated": {path: seeds/supersaturated.extxyz, kind: solution, required: false}
  "MAPbI3": {path: seeds/MAPbI3.extxyz}
  "MAPbI3 interface": {path: seeds/MAPbI3_interface.extxyz}
  "PbI2": {path: seeds/PbI2.extxyz}
  "PbI2 interface": {path: seeds/PbI2_interface.extxyz}

validate: {properties: []}           # no labels go to the dry solids' defects and surfaces

refine: {min_rounds: 2, batch: 77, budget: 770, max_atoms: 306}
