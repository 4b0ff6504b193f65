# Two controllers for the IEA 15 MW on its monopile, over DLC 1.2 at the site of offshore-dlc12.yaml. `gentle` pitches less
# than ROSCO, and `tuned` adds individual pitch. docs/how-to/tuning.md gives their loads, and the searches that found
# them in other winds and seas.
turbine: iea15-monopile
controllers:
  gentle:
    type: hybrid_pi
    frequency: 0.115
    cut_out_frequency: 0.122
    damping_ratio: 1.64
    peak_thrust_percent: 86.3
    min_speed: 0.593
    with:
      - {type: tsr_tracking, gain: 1.22}
      - {type: tower_damper, damping_ratio: 0.049, side_side_damping_ratio: 0.02}
  tuned:
    type: hybrid_pi
    frequency: 0.068
    cut_out_frequency: 0.14
    damping_ratio: 2.53
    peak_thrust_percent: 87.8
    min_speed: 0.503
    with:
      - {type: tsr_tracking, gain: 2.06}
      - {type: tower_damper, damping_ratio: 0.049, side_side_damping_ratio: 0.02}
      - {type: ipc, rejection: 0.6}
site:
  mean_speed: 8.65
  weibull_shape: 2.12
  turbulence: B
  shear: 0.14
  seas: {normal: us-east-coast.csv}
load_cases: [{dlc: "1.2", speeds: {from: 4, to: 24, step: 2}, seeds: 6}]
