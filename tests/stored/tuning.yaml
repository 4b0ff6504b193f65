turbine: nrel5mw
controller: {type: hybrid_pi, with: [tower_damper]}
load_cases: [{dlc: "1.2", speeds: 16, seeds: 1, grid: 7}]
duration: 20
discard: 5
tune:
  parameters: {frequency: [0.2, 0.8], with.0.damping_ratio: [0, 0.3]}
  objective: [TwrBsMyt]
  candidates: 7
  check_seeds: 1
