"""Which record of the swap array holds each measurement. Records count from 1, as in Bladed's manual."""

SIZE = 3300  # records, as in OpenFAST

MEASUREMENT_RECORDS: dict[str, tuple[int, ...]] = {
    "time": (2,),
    "time_step": (3,),
    "pitch": (4, 33, 34),
    "electrical_power": (15,),
    "generator_speed": (20,),
    "rotor_speed": (21,),
    "generator_torque": (23,),
    "yaw_error": (24,),
    "wind_speed": (27,),
    "root_out_of_plane_moment": (30, 31, 32),
    "yaw": (37,),
    "tower_fore_aft_acceleration": (53,),
    "tower_side_side_acceleration": (54,),
    "azimuth": (60,),
    "root_in_plane_moment": (69, 70, 71),
    "rotating_hub_moment": (73, 74),
    "fixed_hub_moment": (75, 76),
    "yaw_bearing_moment": (77, 78),
    "nacelle_angular_acceleration": (82, 83, 84),
    "shaft_torque": (109,),
    "shaft_thrust": (110,),
}

#: Bladed's dimension codes for logging channels, by unit, with the factor to SI. Any other unit is logged as it is.
LOG_UNITS = {
    "s": ("T", 1.0),
    "Hz": ("1/T", 1.0),
    "m": ("L", 1.0),
    "m/s": ("L/T", 1.0),
    "m/s2": ("L/TT", 1.0),
    "rad": ("A", 1.0),
    "rad/s": ("A/T", 1.0),
    "rad/s2": ("A/TT", 1.0),
    "N": ("F", 1.0),
    "N.m": ("FL", 1.0),
    "W": ("P", 1.0),
    "J": ("PT", 1.0),
    "kg": ("M", 1.0),
    "kN": ("F", 1e3),
    "kN-m": ("FL", 1e3),
    "kW": ("P", 1e3),
}
