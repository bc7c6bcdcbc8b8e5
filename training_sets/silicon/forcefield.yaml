# An mcsmrff force field, in eV, Å, degrees and elementary charges.
format_version: 1
units: metal
form: tersoff
types:
  Si: {element: Si, mass: 28.085}
terms:
  tersoff:
    Si-Si-Si: {m: 1.0, gamma: 0.10284809530552692, lambda3: 1.4352729112251394, c: 2.926871441763423, d: 0.5977046825200206, costheta0: -0.5818431894367414, n: 7.101528158640593, beta: 1.0, lambda2: 0.7354965369635412, B: 17.83739129118672, R: 3.09999999999486, D: 0.3999999999976838, lambda1: 5.688812565425641, A: 221704.29149272764}
offsets:
  elements: {}
  species: {Si4: -172.7874539137662, Si5: -216.2240456954507, Si6: -258.49852002312434, Si7: -300.8575617488393}
notes:
  shortest_trained: {Si-Si: 1.8185}
  unseen_pairs: []
