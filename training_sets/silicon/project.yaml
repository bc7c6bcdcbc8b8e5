# Tersoff silicon, from xTB clusters and the measured properties of the crystal.
# xTB's SCF seldom converges for a rattled silicon crystal, so no cell is labelled.
generate:
  seeds: [seeds/*.xyz]
  recipes: {rattle: 20, separate: 10, bond: 0, angle: 0, md: 10}

model:
  form: tersoff                      # or sw, or mff, without `parameters`
  parameters:                        # first neighbours only, as the crystal has no frames
    tersoff.Si-Si.R: {bounds: [2.7, 3.1]}
    tersoff.Si-Si.D: {bounds: [0.1, 0.4]}

structures:
  diamond:
    crystal: diamond
    formula: Si
    lattice: 5.431
    cohesive_energy: 4.63
    elastic: {C11: 166, C12: 64, C44: 80}
    ground_state: true

refine: {min_rounds: 1, budget: 60, max_atoms: 7}
