# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 1
units: metal
form: mcsmrff
types:
  Pb:
    element: Pb
    mass: 207.2
    mixing_lj: [0.005, 3.563594872561357]
  Cl:
    element: Cl
    mass: 35.45
    mixing_lj: [0.030788513294632523, 4.02]
  H233:
    element: H
    mass: 1.008
    label: '233'
    mixing_lj: [0.0, 0.0]
  C234:
    element: C
    mass: 12.011
    label: '234'
    mixing_lj: [0.0028620308133038685, 3.5]
  H85:
    element: H
    mass: 1.008
    label: '85'
    mixing_lj: [0.0013009230969563037, 2.5]
  N230:
    element: N
    mass: 14.007
    label: '230'
    mixing_lj: [0.007371897549419055, 3.25]
nonbonded:
  alpha: 0.25
  r_inner: 6.0
  r_outer: 8.0
  special_lj: [0.0, 0.0, 0.5]
  special_coulomb: [0.0, 0.0, 0.5]
terms:
  lj:
    Pb-Pb: {epsilon: 0.005, sigma: 3.563594872561357}
    Pb-Cl: {epsilon: 0.005000000000000002, sigma: 1.5196471836796386}
    Pb-H233: {epsilon: 0.0, sigma: 0.0}
    Pb-C234: {epsilon: 0.003782876427603649, sigma: 3.531654294231635}
    Pb-H85: {epsilon: 0.0025504147672058193, sigma: 2.984792653000103}
    Pb-N230: {epsilon: 0.006071201507699714, sigma: 3.403187231967176}
    Cl-Cl: {epsilon: 0.005000000000000002, sigma: 1.4144451445138781}
    Cl-H233: {epsilon: 0.0, sigma: 0.0}
    Cl-C234: {epsilon: 0.00938710145599024, sigma: 3.5160925536772414}
    Cl-H85: {epsilon: 0.006328782510557116, sigma: 2.689198906998546}
    Cl-N230: {epsilon: 0.015065515779652473, sigma: 3.614553914385563}
    H233-H233: {epsilon: 0.0, sigma: 0.0}
    H233-C234: {epsilon: 0.0, sigma: 0.0}
    H233-H85: {epsilon: 0.0, sigma: 0.0}
    H233-N230: {epsilon: 0.0, sigma: 0.0}
    C234-C234: {epsilon: 0.0028620308133038685, sigma: 3.5}
    C234-H85: {epsilon: 0.001929580780695029, sigma: 2.958039891549808}
    C234-N230: {epsilon: 0.004593321014141795, sigma: 3.3726843908080104}
    H85-H85: {epsilon: 0.0013009230969563037, sigma: 2.5}
    H85-N230: {epsilon: 0.003096816395983918, sigma: 2.850438562747845}
    N230-N230: {epsilon: 0.007371897549419055, sigma: 3.25}
  coulomb:
    Pb: {charge: 1.5}
    Cl: {charge: -0.75}
    H233: {charge: 0.2578481012658228}
    C234: {charge: 0.11860759493670887}
    H85: {charge: 0.06}
    N230: {charge: -0.32215189873417716}
  tersoff:
    Pb-Pb-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.0, B: 0.0, R: 3.42, D: 0.5, lambda1: 3.0, A: 6374.11157799139}
    Pb-Pb-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.364527194349024, D: 0.6348164517639668, lambda1: 0.0, A: 0.0}
    Pb-Pb-H233: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.819352082744814, D: 0.75, lambda1: 0.0, A: 0.0}
    Pb-Cl-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.42, D: 0.5, lambda1: 0.0, A: 0.0}
    Pb-Cl-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.45290970587308, B: 12.733580660628665, R: 3.364527194349024, D: 0.6348164517639668, lambda1: 2.6152374705715435, A: 135.356919119072}
    Pb-Cl-H233: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.819352082744814, D: 0.75, lambda1: 0.0, A: 0.0}
    Pb-H233-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.42, D: 0.5, lambda1: 0.0, A: 0.0}
    Pb-H233-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.364527194349024, D: 0.6348164517639668, lambda1: 0.0, A: 0.0}
    Pb-H233-H233: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.2376304126193027, B: 4.244526886876222, R: 3.819352082744814, D: 0.75, lambda1: 2.2277347427147447, A: 45.11897303969066}
    Cl-Pb-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.45290970587308, B: 12.733580660628665, R: 3.364527194349024, D: 0.6348164517639668, lambda1: 2.6152374705715435, A: 135.356919119072}
    Cl-Pb-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.6951392773919496, D: 0.75, lambda1: 0.0, A: 0.0}
    Cl-Pb-H233: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.377185519162142, D: 0.75, lambda1: 0.0, A: 0.0}
    Cl-Cl-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.364527194349024, D: 0.6348164517639668, lambda1: 0.0, A: 0.0}
    Cl-Cl-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.2792335929059118, B: 4.244526886876224, R: 3.6951392773919496, D: 0.75, lambda1: 2.302620467230641, A: 45.11897303969074}
    Cl-Cl-H233: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.377185519162142, D: 0.75, lambda1: 0.0, A: 0.0}
    Cl-H233-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.364527194349024, D: 0.6348164517639668, lambda1: 0.0, A: 0.0}
    Cl-H233-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.6951392773919496, D: 0.75, lambda1: 0.0, A: 0.0}
    Cl-H233-H233: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.3996703075046297, B: 4.244526886876224, R: 3.377185519162142, D: 0.75, lambda1: 2.5194065535083334, A: 45.11897303969074}
    H233-Pb-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.2376304126193027, B: 4.244526886876222, R: 3.819352082744814, D: 0.75, lambda1: 2.2277347427147447, A: 45.11897303969066}
    H233-Pb-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.377185519162142, D: 0.75, lambda1: 0.0, A: 0.0}
    H233-Pb-H233: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 1.12, D: 0.5, lambda1: 0.0, A: 0.0}
    H233-Cl-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.819352082744814, D: 0.75, lambda1: 0.0, A: 0.0}
    H233-Cl-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.3996703075046297, B: 4.244526886876224, R: 3.377185519162142, D: 0.75, lambda1: 2.5194065535083334, A: 45.11897303969074}
    H233-Cl-H233: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 1.12, D: 0.5, lambda1: 0.0, A: 0.0}
    H233-H233-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.819352082744814, D: 0.75, lambda1: 0.0, A: 0.0}
    H233-H233-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.377185519162142, D: 0.75, lambda1: 0.0, A: 0.0}
    H233-H233-H233: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.0, B: 0.0, R: 1.12, D: 0.5, lambda1: 3.0, A: 6.423736771429133}
  bond:
    C234-N230: {k: 15.914625886098786, r0: 1.471}
    C234-H85: {k: 14.743795098838113, r0: 1.09}
    H233-N230: {k: 17.345641292750717, r0: 1.02}
  angle:
    C234-N230-H233: {k: 1.5177436131156878, theta0: 109.5}
    H85-C234-N230: {k: 1.5177436131156878, theta0: 109.5}
    H85-C234-H85: {k: 1.4310154066519343, theta0: 107.8}
    H233-N230-H233: {k: 1.5177436131156878, theta0: 109.5}
  dihedral:
    H233-N230-C234-H85: {k1: 0.0, k2: 0.0, k3: 0.013009230969563038, k4: 0.0}
molecules:
- types: [C234, N230, H85, H85, H85, H233, H233, H233]
  bonds: [[0, 1], [0, 2], [0, 3], [0, 4], [1, 5], [1, 6], [1, 7]]
offsets:
  elements: {}
  species: {CCl3H6NPb: -0.9233038883901017}
notes:
  shortest_trained: {Pb-Cl: 2.375, Pb-H233: 3.7262, Pb-C234: 4.6122, Pb-H85: 3.5311, Cl-Cl: 3.4696, Cl-H233: 2.6279, Cl-C234: 3.3487, Cl-H85: 2.5611, Cl-N230: 3.5172, H233-H85: 2.4576}
  unseen_pairs: [Pb-Pb, H233-H233]
  opls_table: OPLS-AA in the 2008 numbering (moltemplate's oplsaa2008.lt)
  charge_scale: 0.75
