# Caesium lead chloride, from seed structures to a force field.
generate:
  seeds: [seeds/*.xyz]

model:
  form: mcsmrff
  reactive: [Pb, Cl, Cs]
  charges: {Pb: 2, Cl: -1, Cs: 1}
