# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 1
units: metal
form: tersoff
types:
  Si: {element: Si, mass: 28.085}
terms:
  tersoff:
    Si-Si-Si: {m: 1.0, gamma: 0.10284976037289399, lambda3: 1.4352733743353618, c: 2.9268598673869883, d: 0.5977067678441952, costheta0: -0.5818434770480297, n: 7.101509862329589, beta: 1.0, lambda2: 0.7354961618315644, B: 17.83738690356907, R: 3.099999999994916, D: 0.3999999999976962, lambda1: 5.688814723410386, A: 221705.19035231354}
offsets:
  elements: {}
  species: {Si4: -172.7874487329942, Si5: -216.2240368850926, Si6: -258.49851001939805, Si7: -300.8575522691585}
notes:
  shortest_trained: {Si-Si: 1.8185}
  unseen_pairs: []
