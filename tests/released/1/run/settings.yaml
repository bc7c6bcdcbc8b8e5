format_version: 1
seed: 3
generate:
  seeds:
  - path: ../seed.xyz
    charge: 0
    recipes:
      rattle: {count: 5, size: 0.1}
      md: {count: 0}
  output: ../frames.extxyz
  relax: false
  recipes: {}
  method: {code: xtb, level: GFN1-xTB}
data:
  train: [../frames.extxyz]
  test: []
  holdout: 0.2
  max_energy: 21.6820516159384
  max_energy_per_atom: 5.0
  max_force: 100.0
  energy_unit: eV
  gradients: false
model:
  form: mcsmrff
  reactive: [Pb, Cl, '233']
  charges: {Pb: 2.0, Cl: -1.0}
  fit_charges: auto
  refit_bonded: true
  molecules: []
  opls:
    types: {}
    bonds:
      230-233: {k: 17.34564129275072 eV, r0: 1.02}
    angles: {}
    dihedrals: {}
    impropers: {}
  nonbonded:
    alpha: 0.25
    r_inner: 6.0
    r_outer: 8.0
    special_lj: [0.0, 0.0, 0.5]
    special_coulomb: [0.0, 0.0, 0.5]
  mixing: none
  convention: openkim
  start: []
  species: []
  parameters:
    charge_scale: {value: 0.75, fixed: true}
    tersoff.*.R:
      bounds: [1.0, 4.0]
    tersoff.Cl.n: {tied: tersoff.Pb.n}
structures:
  pair:
    path: ../seed.xyz
    temperature: 200.0
    md: true
    lattice: []
    elastic: {}
    energy_above: {}
    ground_state: false
    frequencies: []
    weight: 1.0
fit:
  weights:
    energy: 500.0
    forces: 1.0
    stress: 1.0
    groups: {pairs: 2.0}
  loss: soft_l1
  loss_scale: 0.3
  offsets: auto
  prior: 1.0
  guard: 1.0
  starts: 1
  steps: 30
validate: {min_wall: 2.0, max_hole: 0.5, temperature: 300.0, pressure: 1.0, nve_time: 0.05, nvt_time: 0.05, npt_time: 3.0, max_drift: 0.001, min_approach: 0.75, min_coordination_kept: 0.9, max_expansion: 0.05, lattice_tolerance: 0.02, property_tolerance: 0.15}
refine: {budget: 10, batch: 20, min_rounds: 0, max_atoms: 100, heating: 1.5}
parallel: {workers: 1, wait: 30.0}
