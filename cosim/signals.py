"""What passes between a plant and a controller, and the channels that a run records.

Measurements and demands are NumPy records in SI units. They hold only what a DISCON host can give and take.
"""

import ctypes
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
#: One element of a structured array. Fields are attributes, in Python and in compiled code alike.
Record: TypeAlias = Any

RPM = math.pi / 30  # rad/s
DEGREE = math.pi / 180  # rad
MAX_BLADES = 3


class Quantity(NamedTuple):
    """A field of a record. Its unit and description go into exported parameter files and FMUs."""

    name: str
    unit: str = ""
    description: str = ""
    shape: int | tuple[int, ...] = ()
    type: str | np.dtype = "f8"  # or that of a record within the record


def record_type(*fields: Quantity) -> np.dtype:
    """Return the NumPy type of a record with these fields, which remembers their units and descriptions."""
    layout = [(field.name, field.type, field.shape) for field in fields]
    return np.dtype(layout, align=True, metadata={field.name: field for field in fields})


def quantities(dtype: np.dtype) -> list[Quantity]:
    """Return the fields of a record type. Those of a plain NumPy type have no unit or description."""
    known: Mapping[str, Quantity] = dtype.metadata or {}
    plain = (Quantity(name, shape=dtype[name].shape, type=dtype[name].base.str[1:]) for name in dtype.names or ())
    return [known.get(field.name, field)._replace(shape=field.shape) for field in plain]


Measurements = record_type(
    Quantity("time", "s", "Simulated time"),
    Quantity("time_step", "s", "Time between two calls"),
    Quantity("blade_count", "", "Number of blades", type="i8"),
    Quantity("pitch", "rad", "Blade pitch, positive towards feather", MAX_BLADES),
    Quantity("generator_speed", "rad/s", "Speed of the high-speed shaft"),
    Quantity("rotor_speed", "rad/s", "Speed of the rotor"),
    Quantity("generator_torque", "N.m", "Torque on the high-speed shaft, positive when generating"),
    Quantity("electrical_power", "W", "Electrical power"),
    Quantity("azimuth", "rad", "Azimuth of blade 1, from 0 to 2 pi"),
    Quantity("wind_speed", "m/s", "Undisturbed horizontal wind speed at the hub"),
    Quantity("yaw", "rad", "Nacelle yaw, anticlockwise from above"),
    Quantity("yaw_error", "rad", "Wind direction less yaw, not wrapped"),
    Quantity("root_out_of_plane_moment", "N.m", "RootMyc, positive under thrust", MAX_BLADES),
    Quantity("root_in_plane_moment", "N.m", "RootMxc, positive when driving", MAX_BLADES),
    Quantity("tower_fore_aft_acceleration", "m/s2", "YawBrTAxp, which does not turn with the nacelle"),
    Quantity("tower_side_side_acceleration", "m/s2", "YawBrTAyp, which does not turn with the nacelle"),
    Quantity("nacelle_angular_acceleration", "rad/s2", "Roll, nod and yaw, in the shaft's frame", 3),
    Quantity("rotating_hub_moment", "N.m", "LSSTipMya and LSSTipMza", 2),
    Quantity("fixed_hub_moment", "N.m", "LSSTipMys and LSSTipMzs", 2),
    Quantity("yaw_bearing_moment", "N.m", "YawBrMyn and YawBrMzn", 2),
    Quantity("shaft_torque", "N.m", "RotTorq, the torque in the low-speed shaft"),
    Quantity("shaft_thrust", "N", "RotThrust, which includes the rotor's weight and inertia"),
    Quantity("estimated_wind_speed", "m/s", "Rotor-effective wind speed, once that estimator has run"),
    Quantity("estimated_tower_moment", "N.m", "TwrBsMyt, once that estimator has run"),
)
#: The measurements that come from an earlier stage, and not from the plant.
ESTIMATES = ("estimated_wind_speed", "estimated_tower_moment")

Demands = record_type(
    Quantity("pitch", "rad", "Demanded blade pitch", MAX_BLADES),
    Quantity("generator_torque", "N.m", "Demanded torque on the high-speed shaft"),
    Quantity("yaw_rate", "rad/s", "Demanded yaw rate, anticlockwise from above"),
)


def new_record(dtype: np.dtype, **fields: Any) -> Record:
    """Return a record of `dtype` that holds `fields`, and zero elsewhere. It is changed in place, like an object."""
    record = np.zeros(1, np.dtype((np.record, dtype), metadata=dict(dtype.metadata or {})))[0]
    for name, value in fields.items():
        record[name] = value
    return record


def assign(target: Record, source: Record) -> None:
    """Copy all fields from one record to another of the same type."""
    ctypes.memmove(address(target), address(source), target.dtype.itemsize)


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

#: All channels at one time, in SI units.
Row = np.dtype([(name, "f4") for name in CHANNELS])
