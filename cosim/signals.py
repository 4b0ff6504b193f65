"""The signals between a plant and a controller, and the output channels of a run.

Measurements and demands are NumPy records (elements of a structured array) in SI units. They contain only signals that
the Bladed-style DISCON interface can carry, so a controller that uses them also runs in OpenFAST and Bladed.
"""

import ctypes
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError, suggest

Array: TypeAlias = NDArray[np.floating[Any]]
#: One element of a structured array. Its fields are attributes, both in Python and in compiled code.
Record: TypeAlias = Any

#: One revolution per minute [rad/s].
RPM = math.pi / 30
#: One degree [rad].
DEGREE = math.pi / 180
MAX_BLADES = 3
MAX_LIDAR_POINTS = 50

#: Prefix of the metadata keys with which `new_record` marks the fields that it was given.
_GIVEN = "given:"


class Quantity(NamedTuple):
    """A field of a record. Its unit and description appear in exported parameter files and FMUs.

    Parameters
    ----------
    name
        Name of the field. A parameter whose name begins with an underscore is hidden from case files and exports.
    unit
        SI unit, such as "rad/s" or "N.m". It is a label: no value is converted.
    description
        What the field means.
    shape
        Shape of an array field. The default is a single number.
    type
        NumPy type: "f8" for a float, "i8" for an integer, "?" for a boolean, or the type of a nested record.
    """

    name: str
    unit: str = ""
    description: str = ""
    shape: int | tuple[int, ...] = ()
    type: str | np.dtype = "f8"


def record_type(*fields: Quantity) -> np.dtype:
    """Define the type of a record, such as the parameters or the state of a kernel.

    Parameters
    ----------
    *fields
        The fields, in order.

    Returns
    -------
    numpy.dtype
        A structured type, aligned as a C struct, whose metadata hold the units and descriptions.

    Examples
    --------
    >>> from cosim.signals import Quantity, new_record, record_type
    >>> Parameters = record_type(Quantity("gain", "s", "Proportional gain"), Quantity("limits", "rad", shape=2))
    >>> parameters = new_record(Parameters, gain=0.008, limits=[0.0, 1.5])
    >>> print(parameters.gain, parameters.limits[1])
    0.008 1.5
    """
    for field in fields:
        if not hasattr(field, "shape") or not hasattr(field, "unit"):
            raise InputError(
                f"record_type takes one Quantity for each field, but was given {field!r}. "
                'Write record_type(Quantity("gain", "s"), Quantity("limit", "rad")).'
            )
        if not isinstance(field.unit or "", str) or not isinstance(field.description or "", str):
            raise InputError(
                f"the field {field.name!r} has a number in place of its unit or description. "
                "Give values in new_record, and the length of an array as shape=..."
            )
    layout = [(field.name, field.type, field.shape) for field in fields]
    return np.dtype(layout, align=True, metadata={field.name: field for field in fields})


def quantities(dtype: np.dtype) -> list[Quantity]:
    """Return the fields of a record type. Those of a plain NumPy type have no unit or description."""
    known: Mapping[str, Quantity] = dtype.metadata or {}
    plain = (Quantity(name, shape=dtype[name].shape, type=dtype[name].base.str[1:]) for name in dtype.names or ())
    return [known.get(field.name, field)._replace(shape=field.shape) for field in plain]


#: What a controller reads at each time step.
Measurements = record_type(
    Quantity("time", "s", "Simulation time"),
    Quantity("time_step", "s", "Controller time step"),
    Quantity("blade_count", "", "Number of blades", type="i8"),
    Quantity("pitch", "rad", "Blade pitch, positive towards feather", MAX_BLADES),
    Quantity("generator_speed", "rad/s", "Generator speed, on the high-speed shaft"),
    Quantity("rotor_speed", "rad/s", "Rotor speed"),
    Quantity("generator_torque", "N.m", "Generator torque, on the high-speed shaft, positive when generating"),
    Quantity("electrical_power", "W", "Electrical power"),
    Quantity("azimuth", "rad", "Azimuth of blade 1, from 0 to 2 pi"),
    Quantity("wind_speed", "m/s", "Undisturbed horizontal wind speed at the hub"),
    Quantity("yaw", "rad", "Nacelle yaw, anticlockwise from above"),
    Quantity("yaw_error", "rad", "Wind direction minus nacelle yaw, not wrapped"),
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
    Quantity("estimated_wind_speed", "m/s", "Rotor-effective wind speed, set by the wind_speed estimator"),
    Quantity("estimated_tower_moment", "N.m", "TwrBsMyt, set by the tower_moment estimator"),
    Quantity("pitch_rate_feedforward", "rad/s", "Added to a PI pitch loop's integrator; set by lidar_feedforward"),
    Quantity("power_set_point", "W", "Electrical power that the grid operator asks for; 0 for no demand"),
    Quantity("platform_displacement", "m", "Surge, sway and heave of the platform's reference point", 3),
    Quantity("platform_rotation", "rad", "Platform roll, pitch and yaw, as small angles", 3),
    Quantity("platform_velocity", "m/s", "Velocity of the platform's reference point, in the inertial frame", 3),
    Quantity("platform_angular_velocity", "rad/s", "Angular velocity of the platform, in the inertial frame", 3),
    Quantity("platform_acceleration", "m/s2", "Acceleration of the platform's reference point, inertial frame", 3),
    Quantity("platform_angular_acceleration", "rad/s2", "Angular acceleration of the platform, inertial frame", 3),
    Quantity("lidar_points", "", "Number of points at which the lidar measures; 0 without a lidar"),
    Quantity("lidar_is_relative", "", "1 if the lidar's own velocity is in its speeds, and 0 if not, as in OpenFAST"),
    Quantity("lidar_speed", "m/s", "Latest wind speed at each point, along the nacelle's axis", MAX_LIDAR_POINTS),
    Quantity("lidar_x", "m", "Position of each point, downwind of the undisplaced tower", MAX_LIDAR_POINTS),
    Quantity("lidar_y", "m", "Position of each point, to the left of the undisplaced tower", MAX_LIDAR_POINTS),
    Quantity("lidar_z", "m", "Height of each point", MAX_LIDAR_POINTS),
)
#: The motion of the platform, which is zero on land, in the order of records 1001 to 1018 of OpenFAST's swap array.
PLATFORM_MOTION = tuple(name for name in Measurements.names or () if name.startswith("platform_"))
LIDAR = tuple(name for name in Measurements.names or () if name.startswith("lidar_"))
#: The measurements that a stage of the chain sets. The plant leaves them unchanged.
ESTIMATES = ("estimated_wind_speed", "estimated_tower_moment", "pitch_rate_feedforward")

#: What a controller sets at each time step.
Demands = record_type(
    Quantity("pitch", "rad", "Demanded blade pitch", MAX_BLADES),
    Quantity("generator_torque", "N.m", "Demanded torque on the high-speed shaft"),
    Quantity("yaw_rate", "rad/s", "Demanded yaw rate, anticlockwise from above"),
    Quantity("brake_torque", "N.m", "Friction torque at which the brake on the high-speed shaft slips"),
)


def new_record(dtype: np.dtype, **fields: Any) -> Record:
    """Create a record, whose fields can then be read and set as attributes.

    Parameters
    ----------
    dtype
        The type of the record, from `record_type`.
    **fields
        Initial values by field name, in the units that the type declares. Other fields start at zero.

    Returns
    -------
    numpy.record
        The new record.

    Raises
    ------
    InputError
        If a name is not a field, or a value does not fit its field.
    """
    metadata = dict(dtype.metadata or {}) | {_GIVEN + name: True for name in fields}
    record = np.zeros(1, np.dtype((np.record, dtype), metadata=metadata))[0]
    for name, value in fields.items():
        if name not in (names := dtype.names or ()):
            raise InputError(f"the record has no field {name!r}. {suggest(name, names)}")
        try:
            record[name] = value
        except (TypeError, ValueError):
            shape = dtype[name].shape
            declared = f"an array of shape {shape}" if shape else "a single number"
            raise InputError(
                f"the field {name!r} is declared as {declared}, but was given {value!r}. "
                "Correct the value, or the shape=... of its Quantity."
            ) from None
    return record


def given_fields(record: Record) -> set[str]:
    """Return the names of the fields for which `new_record` was given a value."""
    return {key.removeprefix(_GIVEN) for key in record.dtype.metadata or () if key.startswith(_GIVEN)}


def assign(target: Record, source: Record) -> None:
    """Copy all fields from one record to another of the same type."""
    ctypes.memmove(address(target), address(source), target.dtype.itemsize)


def address(record: Record) -> int:
    """Return the memory address of a record, which is valid as long as a reference to the record exists."""
    return int(np.frombuffer(record, np.uint8).ctypes.data)


#: The factor from each non-SI unit of the result files to SI.
UNITS = {"deg": DEGREE, "rpm": RPM, "kN": 1e3, "kN-m": 1e3, "kW": 1e3}


class Channel(NamedTuple):
    """An output channel, with OpenFAST's unit and coordinate system. `blade` is its blade's number, or 0 for none."""

    unit: str
    description: str
    blade: int = 0


def _per_blade(name: str, unit: str, description: str) -> dict[str, Channel]:
    return {f"{name}{blade}": Channel(unit, f"Blade {blade} {description}", blade) for blade in (1, 2, 3)}


#: The output channels of a run, by their OpenFAST names.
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

#: The values of all channels at one time step, in SI units.
Row = np.dtype([(name, "f4") for name in CHANNELS])
