# A design load basis for an offshore turbine, after IEC 61400-3-1. docs/how-to/offshore.md gives its sources and what it
# lacks. An entry without a wind model is that of iec61400.yaml, in the sea that goes with its wind.
#
# Copy this file with us-east-coast.csv, and change the turbine, the controller and the site. The severe and extreme
# seas are those of WEIS's example for the IEA 15 MW. Neither source gives currents or tides, so add your site's.
turbine: iea15-semi
controller: {type: hybrid_pi, peak_thrust_percent: 85, with: [floating_feedback]}
site:
  wind_class: I
  mean_speed: 8.65
  weibull_shape: 2.12
  turbulence: B
  shear: 0.14
  availability: 0.975
  seas:
    normal: us-east-coast.csv
    severe:
      - {wind_speed: 4, height: 6.3, period: 11.5}
      - {wind_speed: 6, height: 8.0, period: 12.7}
      - {wind_speed: 8, height: 8.0, period: 12.7}
      - {wind_speed: 10, height: 8.1, period: 12.8}
      - {wind_speed: 12, height: 8.5, period: 13.1}
      - {wind_speed: 14, height: 8.5, period: 13.1}
      - {wind_speed: 16, height: 9.8, period: 14.1}
      - {wind_speed: 22, height: 9.8, period: 14.1}
      - {wind_speed: 24, height: 9.9, period: 14.1}
    one_year: {height: 6.98, period: 11.7}
    fifty_year: {height: 10.68, period: 14.2}
supervisor:
  overspeed_ratio: 1.35   # a floater's speed loop is slow, and lets the rotor speed vary widely
  start_pitch_rate_deg_s: 1
  stop_pitch_rate_deg_s: 2
  # The IEA turbines' decks give no shaft brake. For a turbine that has one, add 'brake_speed_ratio: 0.3'.

load_cases:
  - {dlc: "1.1"}
  - dlc: "1.2"
    description: Production in normal turbulence and normal seas
    yaw_deg: [-10, 0, 10]
    yaw_shares: [0.25, 0.5, 0.25]
    wave_heading_deg: 0   # remove this for the site's misalignment, if the platform's wave loads cover it
  - {dlc: "1.3"}
  - {dlc: "1.4"}
  - {dlc: "1.5"}
  - dlc: "1.6"
    description: Production in severe seas
    wind_model: ntm
    sea: severe
    duration: 3600
    analysis: ultimate
    safety_factor: 1.35
    peak: mean
  - {dlc: "2.1"}
  - {dlc: "2.2b"}
  - {dlc: "2.2p"}
  # Stalled blades of this size vibrate edgewise with negative damping, here as in OpenFAST, until the run diverges or
  # the loads are ten times too high for any blade. So the load cases with large yaw errors assume a damper in each
  # blade. Remove that line to see where your turbine needs one.
  - dlc: "2.2y"
    description: Production with a failed yaw system, and edgewise dampers
    turbine_changes: &damped
      blade_structure.edge_mode.damping_ratio: 0.1
  - {dlc: "2.3"}
  - {dlc: "2.4", wave_heading_deg: 0}
  - {dlc: "3.1", wave_heading_deg: 0}
  - {dlc: "3.2"}
  - {dlc: "3.3"}
  - {dlc: "4.1", wave_heading_deg: 0}
  - {dlc: "4.2"}
  - {dlc: "5.1"}

  # The storms last one hour, at the ten-minute wind speed.
  - dlc: "6.1"
    description: Idling in the 50-year storm, with edgewise dampers
    duration: 3600
    turbine_changes: &in_a_storm {<<: *damped, aerodynamics: {induction: none, unsteady_lift: false}}
  - dlc: 6.1-misaligned
    description: The same in misaligned waves, without second-order wave loads
    wind_model: ewm
    yaw_deg: [-8, 8]
    turn: nacelle
    wave_heading_deg: [-30, 30]
    parked: true
    turbine_changes: {<<: *in_a_storm, offshore.potential_flow.drift: null}
    duration: 3600
    analysis: ultimate
    safety_factor: 1.35
    peak: upper_half
  - {dlc: "6.2", description: The same with grid loss, duration: 3600, turbine_changes: *in_a_storm}
  - dlc: "6.3"
    description: Idling in the 1-year storm, with a large yaw error and edgewise dampers
    duration: 3600
    turbine_changes: *in_a_storm
  - {dlc: "6.4", wave_heading_deg: 0}
  - dlc: "7.1"
    description: Rotor locked in the 1-year storm, with edgewise dampers
    turbine_changes: {<<: *in_a_storm, drivetrain: {variable_speed: false}}
  - dlc: "7.2"
    description: Idling after a fault, in normal turbulence and normal seas
    wind_model: ntm
    yaw_deg: [-8, 8]
    turn: nacelle
    wave_heading_deg: 0
    seeds: 3
    parked: true
    turbine_changes: {aerodynamics: {induction: none, unsteady_lift: false}}
    analysis: fatigue
    hours_per_year: 100

  # A floater loses a mooring line: line 1, or line 2. Without a time, the line is lost before the run. A turbine on a
  # fixed substructure leaves these out.
  - &breaks_producing
    dlc: "9.1a"
    description: A mooring line breaks during production
    wind_model: ntm
    speeds: [rated, 18, 24]
    events: [{type: line_break, line: 1, time: 10}]
    duration: 1200
    analysis: ultimate
    safety_factor: 1.1
    peak: upper_half
  - {<<: *breaks_producing, dlc: "9.1b", events: [{type: line_break, line: 2, time: 10}]}
  - &lost_producing
    <<: *breaks_producing
    dlc: "9.2a"
    description: Production with a lost mooring line
    events: [{type: line_break, line: 1}]
    duration: 600
  - {<<: *lost_producing, dlc: "9.2b", events: [{type: line_break, line: 2}]}
  - &breaks_idling
    dlc: "10.1a"
    description: A mooring line breaks in the 50-year storm, with edgewise dampers
    wind_model: ewm
    parked: true
    turbine_changes: *in_a_storm
    events: [{type: line_break, line: 1, time: 10}]
    duration: 1200
    analysis: ultimate
    safety_factor: 1.1
    peak: upper_half
  - {<<: *breaks_idling, dlc: "10.1b", events: [{type: line_break, line: 2, time: 10}]}
  - &lost_idling
    <<: *breaks_idling
    dlc: "10.2a"
    description: Idling in the 50-year storm with a lost mooring line, and edgewise dampers
    events: [{type: line_break, line: 1}]
  - {<<: *lost_idling, dlc: "10.2b", events: [{type: line_break, line: 2}]}
