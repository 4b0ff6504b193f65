# ipc.yaml, with the controllers of 'cosim design'.
turbine: nrel5mw-2b
wind: {steady: 18}
controllers:
  baseline: {type: baseline}
  linear_ipc:
    type: baseline
    with:
    - type: linear_ipc
      harmonics: 1
      gain: [7.0341e-09, 0.0, 0.0]
      lead: [0.65209, 0.6893, -0.0]
      width: [0.0060088, 0.0015, 0.00066667]
      direct_gain: [0.0, 2.0053e-09]
      high_pass: [0.8, 0.15979]
      high_pass_damping: [0.7, 0.54376]
      low_pass: [6.0, 6.0]
      low_pass_damping: [0.7, 0.74859]
      notch: [4.0, 3.0]
      notch_width: [0.0, 0.055082]
