# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 4
units: metal
form: sw
types:
  Si: {element: Si, mass: 28.085}
terms:
  sw:
    Si-Si-Si: {epsilon: 1.0, sigma: 2.0950999999999973, a: 1.800000000000002, lambda: 45.532199999999776, gamma: 1.1999999999999993, costheta0: -0.3333333333333333, A: 15.284847919791376, B: 0.602224558400003, p: 4.000000000000001, q: 0.0, tol: 0.0}
offsets:
  types: {Si: -1.7763568394002505e-15}
notes:
  shortest_trained: {Si-Si: 1.8973}
  unseen_pairs: []
trained_on:
  cells:
    Si-Si:
      lowest: [0.0, 0.0, 0.0, 1.11, 2.87, 3.08, 7.42, 14.28, 21.96, 25.76, 31.98]
      highest: [0.0, 0.0, 1.57, 3.79, 4.41, 9.5, 19.59, 27.03, 31.45, 41.02, 53.85]
      lowest_mean: [0.0, 0.0, 0.01, 1.9, 3.6, 3.96, 8.53, 16.83, 24.42, 27.85, 34.18]
      highest_mean: [0.0, 0.0, 1.11, 3.57, 4.11, 9.2, 19.2, 26.78, 31.11, 40.36, 53.47]
complete: true
