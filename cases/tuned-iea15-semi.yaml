# Two controllers for the IEA 15 MW on its floater, over DLC 1.2 at the site of offshore-dlc12.yaml. `gentle` pitches less
# than ROSCO, and `tuned` adds individual pitch. docs/how-to/tuning.md gives their loads, and the searches that found
# them in other winds and seas.
turbine: iea15-semi
controllers:
  gentle:
    type: hybrid_pi
    frequency: 0.105
    cut_out_frequency: 0.142
    damping_ratio: 2.34
    peak_thrust_percent: 75.7
    min_speed: 0.465
    with:
      - {type: tsr_tracking, gain: 1.01}
      - {type: floating_feedback, damping_ratio: 0.77, frequency_ratio: 0.62, torque_share: 1.26}
      # ROSCO has this actuator within itself for this turbine, so the comparison is fair only with it.
      - &actuator {type: actuators, pitch_frequency: 1.5708, pitch_damping_ratio: 0.707, max_pitch_rate: 0.0349}
  tuned:
    type: hybrid_pi
    frequency: 0.11
    cut_out_frequency: 0.2    # the search gave 0.157, with which one run overspeeds by 26 %
    damping_ratio: 1.81
    peak_thrust_percent: 78
    min_speed: 0.527
    with:
      - {type: tsr_tracking, gain: 0.76}
      - {type: floating_feedback, damping_ratio: 0.87, frequency_ratio: 0.5, torque_share: 1.39}
      - {type: ipc, rejection: 0.6, actuator_lag: 0.9}
      - *actuator
site:
  mean_speed: 8.65
  weibull_shape: 2.12
  turbulence: B
  shear: 0.14
  seas: {normal: us-east-coast.csv}
load_cases: [{dlc: "1.2", speeds: {from: 4, to: 24, step: 2}, wave_heading_deg: 0, seeds: 6}]
