# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 2
units: metal
form: tersoff
types:
  Si: {element: Si, mass: 28.085}
terms:
  tersoff:
    Si-Si-Si: {m: 1.0, gamma: 0.3815590287117144, lambda3: 0.23771855916612977, c: 3.462119000460162, d: 1.168808836400671, costheta0: -0.15753597190940152, n: 4.297243465583754, beta: 1.0, lambda2: 0.3540773825536619, B: 5.088003281710004, R: 2.7436056262398285, D: 0.694898910915724, lambda1: 4.137397489038522, A: 6297.802264554055}
offsets:
  types: {Si: -104.3567150835711}
notes:
  shortest_trained: {Si-Si: 1.834}
  unseen_pairs: []
trained_on:
  cells:
    Si-Si:
      lowest: [0.0, 0.0, 0.0, 1.54, 3.07, 4.0, 8.8, 17.7, 24.32, 28.97, 34.4]
      highest: [0.0, 0.08, 1.09, 3.59, 4.5, 9.03, 19.31, 26.81, 30.69, 40.1, 52.79]
      lowest_mean: [0.0, 0.0, 0.0, 2.01, 3.79, 4.0, 8.8, 17.73, 25.23, 28.97, 34.4]
      highest_mean: [0.0, 0.02, 1.09, 3.59, 4.21, 9.03, 19.31, 26.81, 30.69, 40.1, 52.79]
