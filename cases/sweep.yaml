# How fast should the pitch loop be? A faster one holds the rotor speed better, and shakes the tower more.
turbine: nrel5mw
controller: baseline
sweep:
  options:
    frequency: [0.25, 0.4, 0.55, 0.7]   # rad/s
    damping_ratio: [0.5, 0.9]
  objectives: [TwrBsMyt, speed_variation]
load_cases: [{dlc: "1.2", speeds: [14, 18], seeds: 3}]
