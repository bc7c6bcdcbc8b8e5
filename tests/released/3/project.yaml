format_version: 1
seed: 3
data: {train: [frames.extxyz], holdout: 0.2}
model:
  form: mcsmrff+
  tradeoff: speed
  reactive: [Pb, Cl]
  charges: {Pb: 2, Cl: -1, Cs: 1}
fit: {starts: 1, steps: 30}
validate: {nve_time: 0.05, nvt_time: 0.05}
parallel: {workers: 1}
