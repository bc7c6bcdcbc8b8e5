# Caesium lead chloride, from DFT on its 40-atom cell. `fit` and `validate` use the shipped frames.
generate:
  seeds:
    - {path: seeds/perovskite.xyz, repeat: 2}
  method: {code: cp2k, level: PBEsol}
  keep: 10                           # the most varied first frames get a label

model:
  form: mcsmrff+                     # `reactive` and `charges` are guessed from the data

states:                              # validation runs MD on these, at 300 K
  perovskite: {path: seeds/perovskite.xyz}

refine:
  budget: 30                         # the most labels in all rounds
  batch: 10
  min_rounds: 2
  heating: 3                         # MD explores up to this multiple of that temperature
