format_version: 1
turbine: turbine.yaml
operation: {cut_out: 24}
turbine_changes: {nacelle: {mass: 52000}}
plant: lumped
controllers:
  softer: {type: baseline, frequency: 0.4}
actuators: {pitch_frequency_hz: 2}
site: {wind_class: II, turbulence: A}
load_cases: [{dlc: "1.2", speeds: [16], seeds: 1, grid: 5}]
discard: 1
duration: 2
time_step: 0.05
fatigue: {wohler: {TwrBsMyt: 4}}
