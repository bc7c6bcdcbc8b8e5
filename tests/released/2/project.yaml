format_version: 1
seed: 3
data: {train: [frames.extxyz], holdout: 0.2}
model:
  form: mcsmrff
  tradeoff: speed
  reactive: [Pb, Cl]
  charges: {Pb: 2, Cl: -1, Cs: 1}
  nonbonded: {vacuum_clusters: true}
structures:
  pair: {path: seed.xyz, temperature: 200}
reactions:
  CsPbCl3 -> Cs+ + PbCl3-: {weight: 0.5}
fit: {starts: 1, steps: 30}
validate: {nve_time: 0.05, nvt_time: 0.05, max_reaction_error: 3 kcal/mol}
parallel: {workers: 1}
