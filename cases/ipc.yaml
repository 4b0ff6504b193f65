# Individual pitch on three blades, above rated wind: what it takes off the loads, and what it costs in pitch activity.
turbine: nrel5mw
controllers:
  baseline: baseline
  ipc: {type: baseline, with: [ipc]}
load_cases: [{dlc: "1.2", speeds: {from: 14, to: 24, step: 2}, seeds: 6}]
fatigue:
  wohler: {RootMyc1: 10, RootMyb1: 10, RootMxb1: 10, LSSTipMya: 4, YawBrMyp: 4, YawBrMzp: 4, TwrBsMyt: 4, TwrBsMxt: 4}
