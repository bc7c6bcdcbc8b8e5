# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 4
units: metal
form: sw
types:
  Si: {element: Si, mass: 28.085}
terms:
  sw:
    Si-Si-Si: {epsilon: 1.0, sigma: 1.9026307083079017, a: 1.75, lambda: 19.999999999999996, gamma: 1.1111111111111112, costheta0: -0.3333333333333333, A: 12.0, B: 0.6242950769699742, p: 4.0, q: 0.0, tol: 0.0}
offsets:
  types: {Si: -1.643605334665844}
notes:
  shortest_trained: {Si-Si: 1.8973}
  unseen_pairs: []
complete: true
