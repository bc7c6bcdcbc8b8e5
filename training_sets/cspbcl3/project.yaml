# Caesium lead chloride, from seed structures to a force field that holds the perovskite.
generate:
  seeds:
    - path: seeds/Pb*.xyz
      recipes: {rattle: 15, separate: 18, bond: 0, angle: 0, md: 10}
    - path: seeds/perovskite.xyz
      repeat: 2                      # five atoms are too few for xTB's single k-point
      recipes: {rattle: {count: 18, size: 0.25}, strain: 6, volume: 4, separate: 0, vacancy: 0}

model:
  form: mcsmrff
  reactive: [Pb, Cl]
  charges: {Pb: 2, Cl: -1, Cs: 1}
  parameters:
    # xTB's own CsPbCl3 is no perovskite when warm: its caesium is too small, and its lead would
    # rather have five chlorides than six. The next three lines keep the fit from learning that.
    # With DFT labels, remove them and add Cs to `reactive`.
    lj.Cl-Cs.sigma: {value: 3.85, fixed: true}
    lj.Cl-Cs.epsilon: {value: 0.005, fixed: true}
    tersoff.*.gamma: {value: 0, fixed: true}
    # Tersoff's cost in MD grows with the sixth power of its range.
    tersoff.*.R: {bounds: [2.5, 4.3]}
    tersoff.*.D: {bounds: [0.2, 0.8]}

structures:
  perovskite:
    path: seeds/perovskite.xyz
    lattice: 5.6
    bulk_modulus: 19                 # what xTB gives for the cubic cell
    repeat: 3
    temperature: 400

refine: {min_rounds: 1, batch: 12, budget: 36, heating: 1.2}
