"""The records of the DISCON swap array (avrSWAP), numbered from 1 as in the Bladed manual.

The meanings are those of `Fill_avrSWAP` and `Retrieve_avrSWAP` in OpenFAST 5.0.0's BladedInterface.f90.
"""

#: The number of records that OpenFAST allocates.
SIZE = 3300

# From the host to the library. The measurements and the deck's values are in the tables below.
STATUS = 1  # 0 at the first call, 1 at later calls, -1 at the last
COMMUNICATION_INTERVAL = 3
PITCH_ACTUATOR_TYPE = 10  # 0: position, 1: rate
LAST_PITCH_DEMAND = 11
LAST_PITCH_RATE_DEMAND = 12
SHAFT_POWER = 14
OPTIMAL_MODE_GAIN = 16
TORQUE_TABLE_START = 25
TORQUE_TABLE_LENGTH = 26
YAW_CONTROL_TYPE = 29  # 0: rate, 1: torque
THIRD_BLADE_PITCH = 34
NACELLE_ANGLE = 37
MESSAGE_SIZE = 49
INFILE_LENGTH = 50
OUTNAME_LENGTH = 51
BLADE_COUNT = 61
LOG_CAPACITY = 62
LOG_START = 63
OUTNAME_SIZE = 64
PLATFORM_START = 66
AIR_DENSITY = 95
SAFETY_SYSTEM = 98
CONTROLLER_STATE = 117
ARRAY_SIZE = 129
FIRST_FREE = 165  # the torque-speed table starts here, and the logging channels follow it
EXTENSION_VERSION = 1000
LIDAR_TYPE = 2001  # 0: none, 1: points, 2: continuous wave, 3: pulsed
LIDAR_BEAMS = 2002
LIDAR_GATES = 2003
LIDAR_IS_RELATIVE = 2004  # OpenFAST always sends 0
LIDAR_SPEEDS = 2005  # n speeds, and then n positions in x, in y and in z
#: Sent by ServoDyn, but not among a stage's measurements: mean wind speed, and the lateral and vertical shaft force.
UNAVAILABLE = (96, 111, 112)

# From the library to the host.
GENERATOR_CONTACTOR = 35  # 0: open, 1: closed
SHAFT_BRAKE = 36  # 0: off, 1: on, 16: the torque is in BRAKE_TORQUE
YAW_TORQUE = 41
INDIVIDUAL_PITCH = 42  # of blade 1; blades 2 and 3 follow
COLLECTIVE_PITCH = 45
COLLECTIVE_PITCH_RATE = 46
GENERATOR_TORQUE = 47
YAW_RATE = 48
PITCH_OVERRIDE = 55
TORQUE_OVERRIDE = 56
LOG_COUNT = 65
YAW_OVERRIDE = 102  # 0: rate control, 4: the torque in YAW_TORQUE replaces it
BRAKE_TORQUE = 107

#: The record of each field of `cosim.turbine.description.BladedInterface` that is passed on unchanged.
INTERFACE_RECORDS = {
    "below_rated_pitch": 5,
    "min_pitch": 6,
    "max_pitch": 7,
    "min_pitch_rate": 8,
    "max_pitch_rate": 9,
    "rated_power": 13,
    "min_generator_speed": 17,
    "max_optimal_generator_speed": 18,
    "rated_generator_speed": 19,
    "rated_generator_torque": 22,
    "individual_pitch": 28,
}

#: The records of each field of `cosim.signals.Measurements`, one for each of its elements.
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
    "platform_displacement": (1001, 1002, 1003),
    "platform_rotation": (1004, 1005, 1006),
    "platform_velocity": (1007, 1008, 1009),
    "platform_angular_velocity": (1010, 1011, 1012),
    "platform_acceleration": (1013, 1014, 1015),
    "platform_angular_acceleration": (1016, 1017, 1018),
}

#: For exports: Bladed's dimension code and the factor to SI, by unit. Any other unit is logged without conversion.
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

#: For hosting: the SI unit of each dimension code that `GetBladedLoggingChannels` knows. "N" means no unit.
UNITS_BY_CODE = {code: unit for unit, (code, factor) in LOG_UNITS.items() if factor == 1} | {
    "A/P": "rad/W",
    "A/PT": "rad/(W.s)",
    "A/PTT": "rad/(W.s2)",
    "F/L": "N/m",
    "F/LL": "N/m2",
    "FL/A": "N.m/rad",
    "FL/L": "N.m/m",
    "FLL": "N.m2",
    "FLT/A": "N.m.s/rad",
    "FLTT/AA": "N.m.s2/rad2",
    "I": "A",
    "LLL": "m3",
    "LLL/A": "m3/rad",
    "M/L": "kg/m",
    "M/LLL": "kg/m3",
    "M/LT": "kg/(m.s)",
    "MLL": "kg.m2",
    "Q": "var",
    "VI": "V.A",
}
