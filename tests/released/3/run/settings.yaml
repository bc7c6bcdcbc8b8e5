format_version: 1
seed: 3
data:
  train: [../frames.extxyz]
  test: []
  holdout: 0.2
  max_energy_per_atom: 5.0
  max_force: 100.0
  gradients: false
  every: 1
model:
  form: mcsmrff+
  tradeoff: speed
  reactive: [Pb, Cl]
  charges: {Pb: 2.0, Cl: -1.0, Cs: 1.0}
  fit_charges: auto
  refit_bonded: false
  molecules: []
  opls:
    types: {}
    bonds: {}
    angles: {}
    dihedrals: {}
    impropers: {}
  nonbonded: {}
  mixing: none
  convention: openkim
  start: []
  species: []
  parameters: {}
structures: {}
reactions: {}
fit:
  weights:
    energy: 1000.0
    forces: 1.0
    stress: 1.0
    groups: {}
  loss: squares
  loss_scale: 0.3
  offsets: auto
  prior: 1.0
  guard: 1.0
  starts: 1
  steps: 30
validate: {min_wall: 2.0, max_hole: 0.5, temperature: 300.0, pressure: 1.0, nve_time: 0.05, nvt_time: 0.05, npt_time: 3.0, scan_points: 9, scan_time: 10.0, max_drift: 0.001, min_approach: 0.75, min_coordination_kept: 0.9, max_expansion: 0.05, lattice_tolerance: 0.02, density_tolerance: 0.03, property_tolerance: 0.15}
refine: {budget: 200, batch: 20, min_rounds: 0, max_atoms: 100, heating: 1.5}
parallel: {workers: 1, wait: 30.0}
