# Lidar-assisted pitch control of the IEA 15 MW on rigid ground, over DLC 1.2 as in IEA Wind Task 52's benchmark: class B
# turbulence, frozen, and a Rayleigh wind of mean 10 m/s. The two controllers differ only in the feedforward.
# With `--set lidar.evolution=0.4`, the wind changes on its way to the rotor. docs/how-to/lidar.md gives the results.
turbine: iea15-land
lidar: {type: continuous_wave, cone_angle_deg: 20, distances: 200}
controllers:
  feedback: &feedback
    type: hybrid_pi
    frequency: 0.195
    cut_out_frequency: 0.23    # the search gave 0.206, with which `feedback` overspeeds by just over 25 %
    damping_ratio: 0.65
    min_speed: 0.597
    with: [tsr_tracking]
  feedforward:
    <<: *feedback
    with: [tsr_tracking, {type: lidar_feedforward, gain: 0.883, wavenumber: 0.0122, lead_time: 3, max_slope_deg: 5}]
site: {wind_class: I, turbulence: B, shear: 0.14}
load_cases: [{dlc: "1.2", speeds: {from: 4, to: 24, step: 2}, seeds: 6}]
