# A two-bladed downwind turbine whose nacelle is held, free, or on a damper, and which steers by cyclic pitch.
# The controllers are those of van Solingen (2015), table 4.6; C1 to C4 have the damper, and configuration 2.
turbine: nrel5mw-2b-free-yaw
controllers:
  rigid: {type: baseline, turbine_changes: {nacelle: {yaw_stiffness: 9.02832e9, yaw_damping: 1.916e7}}}
  free: {type: baseline, turbine_changes: {nacelle: {yaw_damping: 0}}}
  damped: baseline
  free_C1:
    type: baseline
    with: [{type: yaw_ipc, tilt_load: false, yaw_load: false}]
    turbine_changes: {nacelle: {yaw_damping: 0}}
  C1: {type: baseline, with: [{type: yaw_ipc, tilt_load: false, yaw_load: false}]}  # steering alone
  C2: {type: baseline, with: [{type: yaw_ipc, yaw_load: false}]}                    # and the tilt moment
  C3: {type: baseline, with: [yaw_ipc]}                                             # and the yaw moment
  C4: {type: baseline, with: [{type: yaw_ipc, added_damping: 1}]}                   # and yaw damping
  C3_configuration_1: {type: baseline, with: [{type: yaw_ipc, configuration: 1}]}
load_cases:
  - {dlc: "1.2", speeds: [8, 16, 22], seeds: 3}
  - {dlc: edc, wind_model: edc, speeds: [10, 22], duration: 300}
  - dlc: blind
    description: The blade sensors fail
    wind_model: nwp
    speeds: [16]
    events: [{type: sensor_loss, signals: blade_root, time: 100}]
fatigue:
  wohler: {RootMyc1: 10, RootMxc1: 10, LSSTipMya: 4, TwrBsMzt: 4, TwrBsMyt: 4, TwrBsMxt: 4}
