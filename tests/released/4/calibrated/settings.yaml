format_version: 2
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
  form: sw
  tradeoff: balanced
  reactive: []
  charges: {}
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
states:
  silicon:
    path: inputs/1/seed.xyz
    md: false
    required: true
    measured:
      density: 2.35
      lattice: []
      elastic: {}
    lattice: []
    elastic: {}
    energy_above: {}
    ground_state: false
    frequencies: []
    weight: 1.0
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
calibrate: {max_force_change: 0.15, atoms: 200, time: 20.0, melting_atoms: 1100, melting_steps: 30000}
validate:
  min_wall: 2.0
  max_hole: 0.5
  temperature: 300.0
  pressure: 1.0
  nve_time: 1.0
  nvt_time: 3.0
  npt_time: 3.0
  heating_time: 5.0
  scan_points: 9
  scan_time: 10.0
  properties: []
  reference: auto
  melting_point: false
  melting_time: 200.0
  melting_width: 17.0
  diffusion_points: 4
  diffusion_time: 100.0
  max_drift: 0.001
  min_approach: 0.75
  min_coordination_kept: 0.9
  max_expansion: 0.05
  lattice_tolerance: 0.02
  density_tolerance: 0.03
  melting_tolerance: 0.03
  property_tolerance: 0.15
refine: {budget: 40, batch: 20, min_rounds: 0, max_atoms: 100, trial_time: 24.0, heating: 1.5}
parallel: {workers: 1, wait: 30.0}
