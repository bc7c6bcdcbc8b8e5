# Caesium lead chloride, from seed structures to a force field that holds the perovskite.
generate:
  seeds:
    - seeds/C*.xyz
    - seeds/Pb*.xyz
    - path: seeds/perovskite.xyz
      repeat: 2                      # five atoms are too few for xTB's single k-point
      recipes:
        {rattle: {count: 18, size: 0.3}, separate: 6, strain: 6, volume: 4, vacancy: 2, md: 0}
  recipes: {rattle: 15, separate: 18, bond: 0, angle: 0, md: 10}

model:
  form: mcsmrff
  reactive: [Pb, Cl, Cs]
  charges: {Pb: 2, Cl: -1, Cs: 1}
  parameters:
    # Tersoff's cost in MD grows with the sixth power of its range.
    tersoff.*.R: {bounds: [2.5, 4.3]}
    tersoff.*.D: {bounds: [0.2, 0.8]}

structures:
  perovskite: {path: seeds/perovskite.xyz, lattice: 5.6, temperature: 400, repeat: 3}

refine: {min_rounds: 2, batch: 20}
