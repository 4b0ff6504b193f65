# A wind-cosim turbine. All values are in SI units; angles are in radians.
format_version: 1
extends: nrel5mw-2b
name: nrel5mw-2b-free-yaw
source: A test article, not a real design. The NREL 5 MW reference turbine (NREL/ROSCO, commit fc11f43, Apache-2.0) with two
  blades, downwind of the tower, and a damper in place of the yaw drive
rotor: {precone: 0.08726646259971647}
nacelle:
  centre_of_mass: [-1.9, 0.0, 1.75]
  accelerometer: [3.09528, 0.0, 2.23336]
  shaft_tilt: 0.08726646259971647
  overhang: 5.0191
  yaw_stiffness: 0.0
  yaw_damping: 100000000.0
aerodynamics: {tower_shadow: cosine}
tower:
  shape:
    drag_coefficient: [0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6]
