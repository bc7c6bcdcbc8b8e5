# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 3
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
  Cs:
    element: Cs
    mass: 132.90545196
    mixing_lj: [2.1682051615938398e-05, 6.2]
nonbonded:
  alpha: 0.2
  r_inner: 12.0
  r_outer: 15.0
  special_lj: [0.0, 0.0, 0.5]
  special_coulomb: [0.0, 0.0, 0.5]
  vacuum_clusters: true
terms:
  lj:
    Pb-Pb: {epsilon: 0.005, sigma: 3.563594872561357}
    Pb-Cl: {epsilon: 0.005000000000000002, sigma: 1.5575944634750452}
    Pb-Cs: {epsilon: 0.005000000000000002, sigma: 2.816058008880101}
    Cl-Cl: {epsilon: 0.005000000000000002, sigma: 1.4497654124224837}
    Cl-Cs: {epsilon: 0.005000000000000002, sigma: 2.6211081230612683}
    Cs-Cs: {epsilon: 0.005, sigma: 3.563594872561357}
  coulomb:
    Pb: {charge: 1.3399999999999999}
    Cl: {charge: -0.67}
    Cs: {charge: 0.6699999999999999}
  tersoff:
    Pb-Pb-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.0, B: 0.0, R: 3.42, D: 0.5, lambda1: 3.0, A: 6374.11157799139}
    Pb-Pb-Cl: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 2.7092942560062845, D: 0.5111875954728838, lambda1: 0.0, A: 0.0}
    Pb-Cl-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.42, D: 0.5, lambda1: 0.0, A: 0.0}
    Pb-Cl-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.4175128343387389, B: 12.733580660628675, R: 2.7092942560062845, D: 0.5111875954728838, lambda1: 2.5515231018097295, A: 135.35691911907222}
    Cl-Pb-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.4175128343387389, B: 12.733580660628675, R: 2.7092942560062845, D: 0.5111875954728838, lambda1: 2.5515231018097295, A: 135.35691911907222}
    Cl-Pb-Cl: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.3553609544151226, D: 0.75, lambda1: 0.0, A: 0.0}
    Cl-Cl-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 2.7092942560062845, D: 0.5111875954728838, lambda1: 0.0, A: 0.0}
    Cl-Cl-Cl: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.2689047278279115, B: 4.244526886876222, R: 3.3553609544151226, D: 0.75, lambda1: 2.2840285100902404, A: 45.11897303969066}
offsets:
  types: {Cl: -1.2592978136875992, Cs: -0.4197659378958658, Pb: -0.4197659378958658}
  free:
  - {Cl: -0.301511344578, Cs: 0.952267016867, Pb: -0.047732983133}
  - {Cl: -0.301511344578, Cs: -0.047732983133, Pb: 0.952267016867}
notes:
  shortest_trained: {Pb-Cl: 2.0787, Pb-Cs: 3.7609, Cl-Cl: 3.2447, Cl-Cs: 3.1276}
  unseen_pairs: [Pb-Pb, Cs-Cs]
  formal_charges: {Pb: 2.0, Cl: -1.0, Cs: 1.0}
  charge_scale: 0.97
