# Crystalline silicon, from DFT on the eight-atom cell. `fit` and `validate` use the shipped frames.
generate:
  seeds: [seeds/diamond.xyz]
  method: cp2k
  keep: 12                           # the most varied first frames get a label

model:
  form: mcsmrff+                     # tersoff and sw need no plugin, but miss its shear modulus

states:
  diamond: {path: seeds/diamond.xyz}

refine:
  budget: 36                         # the most labels in all rounds
  batch: 12
  min_rounds: 2
  heating: 5                         # MD explores up to 1,500 K
  max_atoms: 8                       # in the same small cell, which is quick to label
