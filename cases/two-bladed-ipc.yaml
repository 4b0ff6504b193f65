# Two blades on a rigid hub: individual pitch through the multi-blade transformation, and its linear form for one, two
# and three harmonics. The winds are those of van Solingen (2015), tables 2.7 and 2.8, at 14 % turbulence.
turbine: nrel5mw-2b
controllers:
  baseline: baseline
  mbc: {type: baseline, with: [{type: ipc, bandwidth: 0.3, rejection: 1, proportional: 0, below_rated: true}]}
  lipc_1p: {type: baseline, with: [{type: linear_ipc, below_rated: true}]}
  lipc_1p2p: {type: baseline, with: [{type: linear_ipc, harmonics: 2, below_rated: true}]}
  lipc_1p2p3p: {type: baseline, with: [{type: linear_ipc, harmonics: 3, below_rated: true}]}
site: {turbulence: 0.14}
load_cases:
  - {dlc: "1.2", speeds: [18, 22], seeds: 6, spectrum: von_karman}
  # These show the pitch frequency following the rotor, and stay out of the lifetime figures.
  - {dlc: below_rated, wind_model: ntm, speeds: [6, 8, 10], seeds: 1, spectrum: von_karman, analysis: ultimate}
fatigue:
  wohler: {RootMyc1: 10, RootMyc2: 10, LSSTipMya: 4, YawBrMzp: 4, TwrBsMyt: 4, TwrBsMxt: 4}
design: {type: linear_ipc, controller: baseline, harmonics: 3, wind_speed: 18}  # for `cosim design`
