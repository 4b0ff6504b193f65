# case.yaml, with the controller of 'cosim tune'.
turbine: nrel5mw
load_cases:
- {dlc: '1.2', speeds: 16, seeds: 1, grid: 7}
duration: 20
discard: 5
controllers:
  tuned:
    type: hybrid_pi
    with:
    - {type: tower_damper, damping_ratio: 0.18487}
    frequency: 0.43557
