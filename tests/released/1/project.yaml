format_version: 1
seed: 3
generate:
  seeds: [{path: seed.xyz, charge: 0, recipes: {rattle: {count: 5, size: 0.1}, md: 0}}]
  method: GFN1-xTB
data: {train: [frames.extxyz], holdout: 0.2, max_energy: 500 kcal/mol, energy_unit: eV}
model:
  form: mcsmrff
  reactive: [Pb, Cl, 233]
  charges: {Pb: 2, Cl: -1}
  refit_bonded: true
  nonbonded: {alpha: 0.25, r_inner: 6, r_outer: 8}
  opls: {bonds: {230-233: {k: 400 kcal/mol, r0: 1.02}}}
  parameters:
    charge_scale: {value: 0.75, fixed: true}
    tersoff.*.R: {bounds: [1, 4]}
    tersoff.Cl.n: {tied: tersoff.Pb.n}
structures:
  pair: {path: seed.xyz, temperature: 200}
fit: {starts: 1, steps: 30, loss: soft_l1, weights: {energy: 500, groups: {pairs: 2}}}
validate: {nve_time: 0.05, nvt_time: 0.05}
refine: {budget: 10}
parallel: {workers: 1}
