# A design load basis for an onshore turbine, after IEC 61400-1, edition 3. docs/how-to/load-cases.md explains every key,
# the limits of the results, and where this differs from the reference load basis of wetb.
#
# Copy this file, and change the turbine, the controller and the site. In any other case, an entry such as {dlc: "6.1"}
# inherits the keys that it does not give from this file. Times count from the end of `discard`.
#
# DLC 2.2y, 6.2 and 7.1 have one seed for each direction, so their upper half is taken over all runs at a wind speed.
# Add `pool_directions: false` to such an entry to let the worst direction govern instead.
turbine: nrel5mw
controller: nrel5mw
site: {wind_class: I, turbulence: B, availability: 0.975}
supervisor:
  overspeed_ratio: 1.25
  start_pitch_rate_deg_s: 2
  stop_pitch_rate_deg_s: 3
  brake_speed_ratio: 0.3   # an emergency stop applies the shaft brake below this share of the rated speed
discard: 60
duration: 600

load_cases:
  # Power production
  - dlc: "1.1"
    description: Production in normal turbulence, extrapolated to 50 years
    wind_model: ntm
    speeds: &operating {from: cut_in+1, to: cut_out, step: 2}
    seeds: 12
    analysis: extrapolation
    safety_factor: 1.25
    peak: mean
  - dlc: "1.2"
    description: Production in normal turbulence
    wind_model: ntm
    speeds: *operating
    yaw_deg: [-10, 0, 10]
    yaw_shares: [0.25, 0.5, 0.25]
    seeds: 6
    analysis: fatigue
  - dlc: "1.3"
    description: Production in extreme turbulence
    wind_model: etm
    speeds: *operating
    yaw_deg: [-10, 0, 10]
    seeds: 6
    analysis: ultimate
    safety_factor: 1.35
    peak: mean
  - dlc: "1.4"
    description: Production in an extreme coherent gust with a change of direction
    wind_model: ecd
    speeds: [rated-2, rated, rated+2]
    towards: [left, right]
    azimuth_deg: [0, 30, 60, 90]
    gust_time: 10
    duration: 100
    analysis: ultimate
    safety_factor: 1.35
  - dlc: "1.5"
    description: Production in extreme wind shear
    wind_model: ews
    speeds: *operating
    towards: [left, right, up, down]
    gust_time: 10
    duration: 100
    analysis: ultimate
    safety_factor: 1.35

  # Production with a fault
  - dlc: "2.1"
    description: Grid loss
    wind_model: ntm
    speeds: *operating
    yaw_deg: [-10, 0, 10]
    seeds: 4
    events: [{type: grid_loss, time: 10}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.35
    peak: upper_half
  - dlc: "2.2b"
    description: A blade sticks, and the others stop the turbine
    wind_model: ntm
    speeds: *operating
    seeds: 12
    events: [{type: stuck_blade, time: 10, blade: 1}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.1
    peak: upper_half
  - dlc: "2.2p"
    description: A blade runs away to fine pitch, and the others stop the turbine
    wind_model: ntm
    speeds: {from: rated, to: cut_out, step: 2}
    seeds: 12
    events: [{type: pitch_runaway, time: 10, blade: 1}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.1
    peak: upper_half
  - dlc: "2.2y"
    description: Production with a failed yaw system
    wind_model: ntm
    speeds: *operating
    yaw_deg: {from: 15, to: 345, step: 15}
    turn: nacelle
    seeds: 1
    events: [yaw_error]
    analysis: ultimate
    safety_factor: 1.1
    peak: upper_half
  - dlc: "2.3"
    description: Grid loss in an extreme operating gust
    wind_model: eog
    speeds: &gusty [rated-2, rated+2, cut_out]
    gust_time: 10
    events: [{type: grid_loss, time: [12.5, 14, 15.25]}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.1
  - dlc: "2.4"
    description: Production with a large yaw error
    wind_model: ntm
    speeds: *operating
    yaw_deg: [-20, 20]
    turn: nacelle
    seeds: 3
    events: [yaw_error]
    analysis: fatigue
    hours_per_year: 50

  # Start-up
  - dlc: "3.1"
    description: Start-up in steady wind
    wind_model: nwp
    speeds: [cut_in, rated, cut_out]
    events: [{type: start, time: 0}]
    duration: 200
    analysis: fatigue
    events_per_year: {cut_in: 1000, rated: 50, cut_out: 50}
  - dlc: "3.2a"
    description: Start-up commanded during an extreme operating gust
    wind_model: eog
    speeds: &starting [cut_in, rated-2, rated+2, cut_out]
    gust_time: 10
    events: [{type: start, time: [10.1, 12.5, 14, 15.25]}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.35
  - dlc: "3.2b"
    description: An extreme operating gust while the rotor accelerates
    wind_model: eog
    speeds: *starting
    gust_time: [20, 30, 40, 50, 60]
    events: [{type: start, time: 0}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.35
  - dlc: "3.3"
    description: Start-up in an extreme change of direction
    wind_model: edc
    speeds: *starting
    towards: [left, right]
    gust_time: 10
    events: [{type: start, time: [9.9, 15]}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.35

  # Normal and emergency stops
  - dlc: "4.1"
    description: Normal stop in steady wind
    wind_model: nwp
    speeds: [cut_in, rated, cut_out]
    events: [{type: stop, time: 10}]
    duration: 100
    analysis: fatigue
    events_per_year: {cut_in: 1000, rated: 50, cut_out: 50}
  - dlc: "4.2"
    description: Normal stop in an extreme operating gust
    wind_model: eog
    speeds: *gusty
    gust_time: 10
    events: [{type: stop, time: [10.1, 12.5, 14, 15, 18, 20]}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.35
  - dlc: "5.1"
    description: Emergency stop
    wind_model: ntm
    speeds: *gusty
    seeds: 12
    events: [{type: emergency_stop, time: 10}]
    duration: 100
    analysis: ultimate
    safety_factor: 1.35
    peak: upper_half

  # Parked. Induction and unsteady aerodynamics are switched off, because their models do not hold for a rotor at rest.
  - dlc: "6.1"
    description: Idling in the 50-year storm
    wind_model: ewm
    speeds: reference
    yaw_deg: [-8, 8]
    turn: nacelle
    seeds: 6
    parked: true
    turbine_changes: &at_rest {aerodynamics: {induction: none, unsteady_lift: false}}
    analysis: ultimate
    safety_factor: 1.35
    peak: upper_half
  - dlc: "6.2"
    description: Idling in the 50-year storm, with grid loss
    wind_model: ewm
    speeds: reference
    yaw_deg: {from: 0, to: 345, step: 15}
    turn: nacelle
    seeds: 1
    parked: true
    turbine_changes: *at_rest
    analysis: ultimate
    safety_factor: 1.1
    peak: upper_half
  - dlc: "6.3"
    description: Idling in the 1-year storm, with a large yaw error
    wind_model: ewm
    speeds: 0.8*reference
    yaw_deg: [-20, 20]
    turn: nacelle
    seeds: 6
    parked: true
    turbine_changes: *at_rest
    analysis: ultimate
    safety_factor: 1.35
    peak: upper_half
  - dlc: "6.4"
    description: Idling in normal turbulence
    wind_model: ntm
    speeds: {from: cut_in+1, to: 0.7*reference, step: 2}
    yaw_deg: [-8, 8]
    turn: nacelle
    seeds: 6
    parked: true
    turbine_changes: *at_rest
    analysis: fatigue
  - dlc: "7.1"
    description: Rotor locked in the 1-year storm
    wind_model: ewm
    speeds: 0.8*reference
    yaw_deg: {from: 0, to: 345, step: 15}
    turn: nacelle
    azimuth_deg: [0, 30, 60, 90]
    seeds: 1
    parked: true
    turbine_changes: {<<: *at_rest, drivetrain: {variable_speed: false}}
    analysis: ultimate
    safety_factor: 1.1
    peak: upper_half
