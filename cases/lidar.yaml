# Lidar-assisted pitch control of the IEA 15 MW on rigid ground, over DLC 1.2 as in IEA Wind Task 52's benchmark: class B
# turbulence, frozen, and a Rayleigh wind of mean 10 m/s. The two controllers differ only in the feedforward.
# With `--set lidar.evolution=0.4`, the wind changes on its way to the rotor. docs/how-to/lidar.md gives the results.
turbine: iea15-land
lidar: {type: continuous_wave, cone_angle_deg: 20, distances: 200}
controllers:
  feedback: &feedback
    type: hybrid_pi
    peak_thrust_percent: 85
  feedforward:
    <<: *feedback
    with: [lidar_feedforward]
site: {wind_class: I, turbulence: B, shear: 0.14}
load_cases: [{dlc: "1.2", speeds: {from: 4, to: 24, step: 2}, seeds: 6}]
