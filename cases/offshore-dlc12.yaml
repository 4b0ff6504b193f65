# IEC 61400-3 DLC 1.2: fatigue in power production, for the floating IEA 15 MW turbine at a site off the US East Coast.
# The wind distribution and the seas are those of the workbook ArchetypeOffshoreSites in IEAWindSystems/IEA-15-240-RWT,
# after Stewart, Robertson, Jonkman and Lackner. The waves follow the wind, because this platform's second-order data
# cover no other heading.
turbine: iea15-semi
controller: {type: hybrid_pi, peak_thrust_percent: 85, with: [floating_feedback]}
site:
  mean_speed: 8.65
  weibull_shape: 2.12
  turbulence: B
  shear: 0.14
  seas: {normal: us-east-coast.csv}
load_cases:
  - dlc: "1.2"
    speeds: {from: 4, to: 24, step: 2}
    wave_heading_deg: 0
    seeds: 6
duration: 600
