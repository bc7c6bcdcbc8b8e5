format_version: 2
seed: 3
data: {train: [frames.extxyz], holdout: 0.2}
model: {form: sw}
states:
  silicon: {crystal: diamond, formula: Si, lattice: 5.43, md: false}
fit: {starts: 1, steps: 30}
refine: {budget: 40}
calibrate: {atoms: 200}
validate: {properties: []}
parallel: {workers: 1}
