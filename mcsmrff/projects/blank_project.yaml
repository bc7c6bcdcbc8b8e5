# An mcsmrff project. Paths are relative to this file. Units are eV and Å, and an energy may
# carry its own, as in "100 kcal/mol". docs/project-file.md lists every key.

# To make a training set with `mcsmrff generate`, name your seeds here and remove `train` below.
# generate:
#   seeds: [seeds/*.xyz]

data:
  train: [calculations/]             # files, job folders or globs
  # test: [other_calculations/]      # without it, a tenth of `train` is held out

model:
  form: mcsmrff                      # or mcsmrff+, which is more accurate; tersoff, sw or mff
  # reactive: [Pb, Cl, Cs]           # the Tersoff types, else guessed: elements or OPLS-AA types
  # charges: {Pb: 2, Cl: -1, Cs: 1}  # formal charges, else guessed
  # tradeoff: balanced               # or speed, or accuracy: error against cost in MD
  # refit_bonded: true               # also adjust OPLS-AA bonds, angles and dihedrals
  # parameters:                      # a run's parameters.csv lists the names
  #   charge_scale: {value: 1, fixed: true}
  #   tersoff.Pb-Cl.R: {bounds: [3.0, 4.0]}

# states:                            # what the force field is for; `refine` tests and trains each
#   solid: {path: crystal.cif, temperature: 400}
#   melt: {of: solid, kind: melt}    # or hot, vacancies, surface

# fit:
#   weights: {energy: 1000, forces: 1}
#   loss: soft_l1                    # less sensitive to a few bad frames

# seed: 0                            # the same seed gives the same result
