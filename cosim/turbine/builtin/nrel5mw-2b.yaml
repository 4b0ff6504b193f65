# A wind-cosim turbine. All values are in SI units; angles are in radians.
format_version: 1
extends: nrel5mw
name: nrel5mw-2b
source: A test article, not a real design. The NREL 5 MW reference turbine (NREL/ROSCO, commit fc11f43, Apache-2.0) with two
  of its blades on a rigid hub, geared to turn at 14.82 rpm with the same generator speeds
operation: {rated_rotor_speed: 1.551888888888889, min_rotor_speed: 0.4374098484848484}
rotor: {blade_count: 2, hub_teeter_inertia: 115926.0}
drivetrain: {gear_ratio: 79.2}
