# Methylammonium lead chloride, labelled by SevenNet. `fit` and `validate` use the shipped frames.
generate:
  seeds: [seeds/perovskite.xyz]      # the cations get their OPLS-AA types by rules
  method: sevennet
  labels: 100

model:
  form: mcsmrff+
  refit_bonded: true

states:
  perovskite: {path: seeds/perovskite.xyz}

refine:
  heating: 2                         # MD explores up to 600 K
