# Methylammonium lead chloride. The crystal takes its OPLS-AA types from the ion pair's labels.
generate:
  seeds:
    - path: seeds/MAPbCl3.cml
      recipes: {rattle: 20, rigid: 20, separate: 20, bond: 10, angle: 10, md: 15}
    - path: seeds/perovskite.xyz
      recipes: {rattle: 12, rigid: 10, separate: 4, bond: 0, angle: 0, strain: 6, volume: 4, vacancy: 0}

model:
  form: mcsmrff
  reactive: [Pb, Cl, 233]            # 233 is the hydrogen of an ammonium group
  charges: {Pb: 2, Cl: -1}
  refit_bonded: true
  parameters:
    # Tersoff's cost in MD grows with the sixth power of its range.
    tersoff.*.R: {bounds: [1.5, 4.0]}
    tersoff.*.D: {bounds: [0.2, 0.8]}

structures:
  perovskite: {path: seeds/perovskite.xyz, repeat: [2, 2, 1]}

validate: {nve_time: 0.5, nvt_time: 1, npt_time: 3}
refine: {min_rounds: 2, batch: 20}
