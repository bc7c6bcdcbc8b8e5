# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 2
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
    Pb-Cl: {epsilon: 0.005000000000000002, sigma: 1.459941251753013}
    Pb-Cs: {epsilon: 0.005000000000000002, sigma: 2.728427671124813}
    Cl-Cl: {epsilon: 0.005000000000000002, sigma: 1.3588725310682992}
    Cl-Cs: {epsilon: 0.005000000000000002, sigma: 2.5395442527884637}
    Cs-Cs: {epsilon: 0.005, sigma: 3.563594872561357}
  coulomb:
    Pb: {charge: 1.3399999999999999}
    Cl: {charge: -0.7699999999999999}
    Cs: {charge: 0.97}
  tersoff:
    Pb-Pb-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.0, B: 0.0, R: 3.42, D: 0.5, lambda1: 3.0, A: 6374.11157799139}
    Pb-Pb-Cl: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 2.5658135914579776, D: 0.4841157719732034, lambda1: 0.0, A: 0.0}
    Pb-Cl-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.42, D: 0.5, lambda1: 0.0, A: 0.0}
    Pb-Cl-Cl: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.5123280748589762, B: 12.733580660628672, R: 2.5658135914579776, D: 0.4841157719732034, lambda1: 2.722190534746157, A: 135.35691911907222}
    Cl-Pb-Pb: {m: 1.0, gamma: 0.10000000000000002, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.5123280748589762, B: 12.733580660628672, R: 2.5658135914579776, D: 0.4841157719732034, lambda1: 2.722190534746157, A: 135.35691911907222}
    Cl-Pb-Cl: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 3.3074233529743493, D: 0.75, lambda1: 0.0, A: 0.0}
    Cl-Cl-Pb: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 0.0, beta: 0.0, lambda2: 0.0, B: 0.0, R: 2.5658135914579776, D: 0.4841157719732034, lambda1: 0.0, A: 0.0}
    Cl-Cl-Cl: {m: 1.0, gamma: 0.0, lambda3: 0.0, c: 2.0, d: 1.0, costheta0: -0.3, n: 1.0, beta: 1.0, lambda2: 1.3171645879257041, B: 4.244526886876224, R: 3.3074233529743493, D: 0.75, lambda1: 2.370896258266267, A: 45.1189730396907}
offsets:
  types: {Cl: -12300.694301922971, Cs: -549.8663066375033, Pb: -4100.231433974324}
  free:
  - {Cl: 0.316227766017, Pb: -0.948683298051}
notes:
  shortest_trained: {Pb-Cl: 2.3162, Pb-Cs: 4.1756, Cl-Cl: 3.2447, Cl-Cs: 3.1276}
  unseen_pairs: [Pb-Pb, Cs-Cs]
  formal_charges: {Pb: 2.0, Cl: -1.0, Cs: 1.0}
  charge_scale: 0.97
