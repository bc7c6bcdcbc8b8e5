# `mcsmrff refine` takes this project to a validated force field for the solution in box.extxyz.
generate:
  seeds:                             # `md: false` leaves the MD checks to the solution
    - path: seeds/lone/*.extxyz
      md: false
      recipes: {rattle: 0, bond: 0, angle: 0, md: 0}
    - path: seeds/complexes/*.extxyz
      md: false
      recipes: {rattle: 8, separate: 16, bond: 8, angle: 6, md: 5}
    - path: seeds/solvates/*.extxyz
      md: false
      recipes: {rattle: 0, rigid: 6, separate: 8, bond: 0, angle: 0, md: 0}
  relax: true
  method: xtb                        # or pyscf or orca, for DFT
  interactions_only: true            # molecules act on themselves and each other as in OPLS-AA

model:
  form: mcsmrff+                     # the ions react, and the atoms that bind to them
  charges: {Pb: 2, I: -1}

structures:
  solution: {path: box.extxyz}        # at 300 K. `refine` labels clusters cut from its MD

refine: {min_rounds: 2, batch: 60, budget: 500, max_atoms: 80}

reactions:                           # a fit to all these frames misses it, so it is a target
  PbC3H7I4NO²⁻ → I⁻ + PbC3H7I3NO⁻: {weight: 0.2}
