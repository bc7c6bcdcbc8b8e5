# Methylammonium lead chloride, labelled by SevenNet. `fit` and `validate` use the shipped frames.
generate:
  seeds: [seeds/perovskite.xyz]      # the cations get their OPLS-AA types by rules
  method: sevennet
  keep: 25                           # the most varied first frames get a label

model:
  form: mcsmrff+
  refit_bonded: true

states:
  perovskite: {path: seeds/perovskite.xyz}

refine:
  budget: 75                         # the most labels in all rounds
  batch: 25
  min_rounds: 2
  heating: 2                         # MD explores up to 600 K
