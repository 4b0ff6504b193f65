"""What passes between a plant and a controller, and the channels that a run records.

Measurements and demands are NumPy records in SI units. They hold only what a DISCON host can give and take; the
number in each comment is the record of the swap array.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
#: One element of a structured array. Fields are attributes, in Python and in compiled code alike.
Record: TypeAlias = Any

RPM = math.pi / 30  # rad/s
DEGREE = math.pi / 180  # rad
MAX_BLADES = 3

Measurements = np.dtype(
    [
        ("time", "f8"),  # s (2)
        ("time_step", "f8"),  # s, between two calls (3)
        ("blade_count", "i8"),  # (61)
        ("pitch", "f8", MAX_BLADES),  # rad, positive towards feather (4, 33, 34)
        ("generator_speed", "f8"),  # rad/s, high-speed side (20)
        ("rotor_speed", "f8"),  # rad/s (21)
        ("generator_torque", "f8"),  # N m, high-speed side (23)
        ("electrical_power", "f8"),  # W (15)
        ("azimuth", "f8"),  # rad in [0, 2 pi), of blade 1 (60)
        ("wind_speed", "f8"),  # m/s, horizontal and undisturbed, at the hub (27)
        ("yaw", "f8"),  # rad, anticlockwise from above (37)
        ("yaw_error", "f8"),  # rad, wind direction less yaw (24)
        ("root_out_of_plane_moment", "f8", MAX_BLADES),  # N m, RootMyc (30-32)
        ("root_in_plane_moment", "f8", MAX_BLADES),  # N m, RootMxc (69-71)
        ("tower_fore_aft_acceleration", "f8"),  # m/s^2, YawBrTAxp: does not turn with the nacelle (53)
        ("tower_side_side_acceleration", "f8"),  # m/s^2, YawBrTAyp (54)
        ("nacelle_angular_acceleration", "f8", 3),  # rad/s^2: roll, nod and yaw in the shaft frame (82-84)
        ("rotating_hub_moment", "f8", 2),  # N m, LSSTipMya and LSSTipMza (73, 74)
        ("fixed_hub_moment", "f8", 2),  # N m, LSSTipMys and LSSTipMzs (75, 76)
        ("yaw_bearing_moment", "f8", 2),  # N m, YawBrMyn and YawBrMzn (77, 78)
        ("shaft_torque", "f8"),  # N m, RotTorq (109)
        ("shaft_thrust", "f8"),  # N, RotThrust: includes the rotor's weight and inertia (110)
    ],
    align=True,
)

Demands = np.dtype(
    [
        ("pitch", "f8", MAX_BLADES),  # rad (42-44)
        ("generator_torque", "f8"),  # N m, high-speed side (47)
        ("yaw_rate", "f8"),  # rad/s, anticlockwise from above (48)
    ],
    align=True,
)


def new_record(dtype: np.dtype, **fields: Any) -> Record:
    """Return a record of `dtype` that holds `fields`, and zero elsewhere. It is changed in place, like an object."""
    record = np.zeros(1, dtype).view(np.recarray)[0]
    for name, value in fields.items():
        record[name] = value
    return record


def address(record: Record) -> int:
    """Return where a record lies in memory. The address is good for as long as the record is kept."""
    return int(np.frombuffer(record, np.uint8).ctypes.data)


#: One of each unit that result files use, in SI.
UNITS = {"deg": DEGREE, "rpm": RPM, "kN": 1e3, "kN-m": 1e3, "kW": 1e3}


class Channel(NamedTuple):
    """A recorded quantity, in OpenFAST's unit and frame."""

    unit: str
    description: str
    blade: int = 0


def _per_blade(name: str, unit: str, description: str) -> dict[str, Channel]:
    return {f"{name}{blade}": Channel(unit, f"Blade {blade} {description}", blade) for blade in (1, 2, 3)}


CHANNELS = {
    "Wind1VelX": Channel("m/s", "Wind at hub height, downwind"),
    "Wind1VelY": Channel("m/s", "Wind at hub height, lateral"),
    "Wind1VelZ": Channel("m/s", "Wind at hub height, vertical"),
    "Azimuth": Channel("deg", "Rotor azimuth"),
    "RotSpeed": Channel("rpm", "Rotor speed"),
    "GenSpeed": Channel("rpm", "Generator speed"),
    "NacYaw": Channel("deg", "Nacelle yaw"),
    "OoPDefl1": Channel("m", "Blade 1 tip deflection, out of plane"),
    "IPDefl1": Channel("m", "Blade 1 tip deflection, in plane"),
    "TTDspFA": Channel("m", "Tower-top deflection, fore-aft"),
    "TTDspSS": Channel("m", "Tower-top deflection, side-side"),
    "YawBrTAxp": Channel("m/s^2", "Tower-top acceleration, fore-aft"),
    "YawBrTAyp": Channel("m/s^2", "Tower-top acceleration, side-side"),
    "NcIMUTAxs": Channel("m/s^2", "Nacelle acceleration along the shaft"),
    **_per_blade("BldPitch", "deg", "pitch"),
    **_per_blade("RootMxb", "kN-m", "root edgewise moment"),
    **_per_blade("RootMyb", "kN-m", "root flapwise moment"),
    **_per_blade("RootMxc", "kN-m", "root in-plane moment"),
    **_per_blade("RootMyc", "kN-m", "root out-of-plane moment"),
    "RotThrust": Channel("kN", "Shaft thrust, with the rotor's weight and inertia"),
    "RotTorq": Channel("kN-m", "Low-speed shaft torque"),
    "LSSTipMya": Channel("kN-m", "Rotating hub moment about y"),
    "LSSTipMza": Channel("kN-m", "Rotating hub moment about z"),
    "LSSTipMys": Channel("kN-m", "Fixed hub tilt moment"),
    "LSSTipMzs": Channel("kN-m", "Fixed hub yaw moment"),
    "YawBrMyp": Channel("kN-m", "Yaw-bearing tilt moment"),
    "YawBrMzp": Channel("kN-m", "Yaw-bearing yaw moment"),
    "TwrBsMxt": Channel("kN-m", "Tower-base side-side moment"),
    "TwrBsMyt": Channel("kN-m", "Tower-base fore-aft moment"),
    "TwrBsMzt": Channel("kN-m", "Tower-base torsion"),
    "RtAeroFxh": Channel("N", "Aerodynamic thrust"),
    "RtAeroMxh": Channel("N-m", "Aerodynamic torque"),
    "RtVAvgxh": Channel("m/s", "Rotor-averaged relative wind along the shaft"),
    "GenPwr": Channel("kW", "Electrical power"),
    "GenTq": Channel("kN-m", "Generator torque"),
}
