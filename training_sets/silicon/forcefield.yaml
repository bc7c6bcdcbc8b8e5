# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 1
units: metal
form: tersoff
types:
  Si: {element: Si, mass: 28.085}
terms:
  tersoff:
    Si-Si-Si: {m: 1.0, gamma: 0.10452740357156762, lambda3: 1.4149730899495996, c: 2.884430449610062, d: 0.6047984698351722, costheta0: -0.5836576636481674, n: 8.493985508472889, beta: 1.0, lambda2: 0.7385841248699478, B: 17.67584467042917, R: 3.1, D: 0.4, lambda1: 5.677246333357503, A: 217319.80548234857}
offsets:
  elements: {}
  species: {Si4: -172.78738759491912, Si5: -216.21380080055846, Si6: -258.49921808848444, Si7: -300.84382027663696}
notes:
  shortest_trained: {Si-Si: 1.8185}
  unseen_pairs: []
