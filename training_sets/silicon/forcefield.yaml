# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 1
units: metal
form: tersoff
types:
  Si: {element: Si, mass: 28.085}
terms:
  tersoff:
    Si-Si-Si: {m: 1.0, gamma: 0.10511042652420235, lambda3: 1.4341534074444124, c: 2.9091406153628006, d: 0.6078525401681641, costheta0: -0.584242052705948, n: 8.150156518507448, beta: 1.0, lambda2: 0.7383249281827194, B: 17.73545252713643, R: 3.0999999999999996, D: 0.39999999999999997, lambda1: 5.678989218458957, A: 218046.56789383688}
offsets:
  elements: {}
  species: {Si4: -172.7927006756384, Si5: -216.1999698571526, Si6: -258.51209475466493, Si7: -300.85095702998296}
notes:
  shortest_trained: {Si-Si: 1.8185}
  unseen_pairs: []
