# Methylammonium lead chloride. The crystal takes its OPLS-AA types from the ion pair's labels.
generate:
  seeds:
    - path: seeds/MAPbCl3.cml
      recipes: {rattle: 20, rigid: 20, separate: 20, bond: 10, angle: 10, md: 15}
    - path: seeds/perovskite.xyz
      recipes:
        {rattle: 12, rigid: 10, separate: 0, bond: 0, angle: 0, strain: 6, volume: 4, vacancy: 0}

model:
  form: mcsmrff
  reactive: [Pb, Cl, 233]            # 233 is the hydrogen of an ammonium group
  charges: {Pb: 2, Cl: -1}
  refit_bonded: true
  parameters:
    # xTB would rather give lead five chlorides than six. A bond order would learn that.
    tersoff.Pb*.gamma: {value: 0, fixed: true}
    tersoff.Cl*.gamma: {value: 0, fixed: true}
    # Tersoff's cost in MD grows with the sixth power of its range.
    tersoff.*.R: {bounds: [1.5, 4.0]}
    tersoff.*.D: {bounds: [0.2, 0.8]}

structures:
  perovskite: {path: seeds/perovskite.xyz, repeat: [2, 2, 1]}

fit:
  weights: {stress: 100}

validate: {nve_time: 0.3, nvt_time: 0.5, npt_time: 2}
refine: {min_rounds: 1, batch: 16, budget: 48}
