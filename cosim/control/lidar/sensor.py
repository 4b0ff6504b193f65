"""A lidar on the nacelle: a stage that looks into a run's wind, and fills in the measurements ``lidar_*``.

It measures along one beam after another. The speed at a point is the range-weighted wind along the beam, relative to
the moving nacelle, divided by the cosine of the beam's angle to the axis. A point keeps its value until the beam comes
round again, and also when a blade is in the way. The rotor's induction upwind of it is not modelled.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.control.core.blocks import clamp
from cosim.control.core.contract import Kernel, RunningKernel, kernel, routine
from cosim.control.lidar.motion import nacelle_velocity
from cosim.errors import InputError
from cosim.native.calls import number_at
from cosim.signals import MAX_LIDAR_POINTS, Array, Quantity, Record, new_record, record_type
from cosim.turbine import Turbine
from cosim.wind import Wind
from cosim.wind.upstream import upstream_wind

_SAMPLES = 9  # along the beam, for the range weighting of one point
#: The wavelength of the laser and the radius of its beam at the lens [m], which set a focus's depth.
_WAVELENGTH, _LENS_RADIUS = 1.55e-6, 0.028
_WIDTH_PER_DEVIATION = 2 * math.sqrt(2 * math.log(2))  # a Gaussian's full width at half maximum

Parameters = record_type(
    Quantity(
        "velocity", "", "Address of the wind, as doubles by time, height, lateral position and component", (), "u8"
    ),
    Quantity("shape", "", "Numbers of times, heights and lateral positions", 3, "i8"),
    Quantity("origin", "", "The first of each [s, m, m]", 3),
    Quantity("spacing", "", "The step of each [s, m, m]", 3),
    Quantity("periodic", type="?"),
    Quantity("convection_speed", "m/s"),
    Quantity("height", "m", "Of the lidar, on the tower's axis"),
    Quantity("beams", type="i8"),
    Quantity("gates", type="i8"),
    Quantity("directions", "", "Unit vector of each beam in the nacelle's frame", (MAX_LIDAR_POINTS, 3)),
    Quantity("ranges", "m", "Distance of each gate along a beam", MAX_LIDAR_POINTS),
    Quantity("offsets", "m", "Of the samples from a gate. Each has the same weight", _SAMPLES),
    Quantity("interval", "s", "From one beam to the next"),
    Quantity("blockage", "", "Share of a revolution in which a blade is in a beam"),
)
State = record_type(
    Quantity("shots", "", "Beams measured so far", type="i8"),
    Quantity("start", "s"),
    Quantity("velocity", "m/s", "Of the nacelle, downwind"),
    Quantity("readings", "", "Speed, x, y and z of each point", (4, MAX_LIDAR_POINTS)),
)


@kernel
def step(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Measure along the beams that are due. The first call measures along all of them."""
    m = measurements
    state.velocity = nacelle_velocity(state.velocity, m, p.height)
    if not state.shots:
        state.start, state.shots = m.time, 1
        for beam in range(p.beams):
            _measure(p, state, m, beam)
    while state.start + state.shots * p.interval <= m.time + m.time_step / 2:
        beam, state.shots = state.shots % p.beams, state.shots + 1
        # Blade 1 points up at azimuth 0, and turns clockwise as seen from upwind, so towards negative y.
        beam_azimuth = math.atan2(-p.directions[beam, 1], p.directions[beam, 2])
        between_blades = ((m.azimuth - beam_azimuth) * m.blade_count / math.tau + 0.5) % 1.0 - 0.5
        if abs(between_blades) >= p.blockage / 2:
            _measure(p, state, m, beam)
    m.lidar_points, m.lidar_is_relative = p.beams * p.gates, 1.0
    for point in range(p.beams * p.gates):
        m.lidar_speed[point], m.lidar_x[point] = state.readings[0, point], state.readings[1, point]
        m.lidar_y[point], m.lidar_z[point] = state.readings[2, point], state.readings[3, point]


@routine
def _measure(p: Record, state: Record, m: Record, beam: int) -> None:
    """Update the readings of one beam's gates."""
    (roll, pitch, yaw), along = m.platform_rotation, p.directions[beam]
    cos, sin = math.cos(m.yaw + yaw), math.sin(m.yaw + yaw)
    level_x, level_y = cos * along[0] - sin * along[1], sin * along[0] + cos * along[1]
    dx, dy, dz = level_x + pitch * along[2], level_y - roll * along[2], along[2] - pitch * level_x + roll * level_y
    x = m.platform_displacement[0] + pitch * p.height
    y, z = m.platform_displacement[1] - roll * p.height, m.platform_displacement[2] + p.height
    for gate in range(p.gates):
        line_of_sight = 0.0
        for offset in p.offsets:
            reach = p.ranges[gate] + offset
            time = m.time - (x + reach * dx) / p.convection_speed
            line_of_sight += _wind_along(p, (time, z + reach * dz, y + reach * dy), (dx, dy, dz)) / _SAMPLES
        point, reach = beam * p.gates + gate, p.ranges[gate]
        state.readings[0, point] = line_of_sight / along[0] - state.velocity
        state.readings[1, point], state.readings[2, point] = x + reach * dx, y + reach * dy
        state.readings[3, point] = z + reach * dz


@routine
def _wind_along(p: Record, where: tuple[float, float, float], direction: tuple[float, float, float]) -> float:
    """Return the wind [m/s] in a direction, interpolated at a time, a height and a lateral position."""
    total = 0.0
    for corner in range(8):
        index, weight = 0, 1.0
        for axis in range(3):
            count, position = p.shape[axis], (where[axis] - p.origin[axis]) / p.spacing[axis]
            position = position % count if axis == 0 and p.periodic else clamp(position, 0.0, count - 1.0)
            upper, fraction = corner >> axis & 1, position - math.floor(position)
            index = index * count + (int(position) + upper) % count
            weight *= fraction if upper else 1 - fraction
        for component in range(3):
            total += weight * direction[component] * number_at(p.velocity + np.uint64(8 * (3 * index + component)))
    return total


class Scan(NamedTuple):
    """Where a lidar measures, and how often."""

    directions: Array  # unit vectors, by beam
    ranges: Array  # m, along a beam
    offsets: Array  # m, of the samples of equal weight around a range
    interval: float  # s, from one beam to the next


def pulsed_scan(beams: int, cone_angle: float, distances: Array, interval: float, probe_length: float) -> Scan:
    """Return a pulsed lidar's scan, with a Gaussian range weighting that is `probe_length` [m] wide at half height."""
    from scipy.special import ndtri

    offsets = ndtri(_quantiles())
    offsets *= probe_length / _WIDTH_PER_DEVIATION / offsets.std()
    return Scan(_cone(beams, cone_angle), distances / math.cos(cone_angle), offsets, interval)


def continuous_wave_scan(beams: int, cone_angle: float, distance: float, interval: float) -> Scan:
    """Return a continuous-wave lidar's scan. Its Lorentzian range weighting widens with the square of the range."""
    focus = distance / math.cos(cone_angle)
    half_width = _WAVELENGTH * focus**2 / (math.pi * _LENS_RADIUS**2)
    offsets = half_width * np.tan(math.pi * (_quantiles() - 0.5))
    return Scan(_cone(beams, cone_angle), np.array([focus]), np.maximum(offsets, -focus), interval)


def _quantiles() -> Array:
    return (np.arange(_SAMPLES) + 0.5) / _SAMPLES


def _cone(beams: int, angle: float) -> Array:
    """Return unit vectors that point upwind, evenly spaced on a cone of this half-angle [rad]."""
    around = math.tau * (np.arange(beams) + 0.5) / beams
    radial = math.sin(angle) * np.array([-np.sin(around), np.cos(around)])
    return np.column_stack([np.full(beams, -math.cos(angle)), *radial])


@dataclass(frozen=True, eq=False)
class LidarSensor:
    """The sensor in one wind. It is no `Kernel`, since it holds the wind's memory and so cannot be exported."""

    kernel: Kernel
    velocity: Array

    @property
    def channels(self) -> dict[str, str]:
        """The sensor records nothing."""
        return {}

    def start(self, measurements: Record, demands: Record) -> RunningKernel:
        """Begin a run."""
        return self.kernel.start(measurements, demands)


def lidar_sensor(
    turbine: Turbine, wind: Wind, scan: Scan, *, blockage: float = 0.0, evolution: float = 0.0, duration: float
) -> LidarSensor:
    """Return the sensor for a run of `duration` [s]. `upstream_wind` defines `evolution`."""
    beams, gates = len(scan.directions), len(scan.ranges)
    if beams * gates > MAX_LIDAR_POINTS:
        raise InputError(f"{beams} beams with {gates} gates make more than {MAX_LIDAR_POINTS} points. Use fewer.")
    distance = -float(scan.ranges.mean() * scan.directions[0, 0])
    seen = upstream_wind(wind, distance, evolution, hub_height=turbine.hub_height, duration=duration)
    parameters = new_record(
        Parameters,
        velocity=seen.velocity.ctypes.data,
        shape=seen.velocity.shape[:3],
        origin=seen.origin,
        spacing=seen.spacing,
        periodic=seen.periodic,
        convection_speed=seen.convection_speed,
        height=turbine.hub_height,
        beams=beams,
        gates=gates,
        directions=np.pad(scan.directions, ((0, MAX_LIDAR_POINTS - beams), (0, 0))),
        ranges=np.pad(scan.ranges, (0, MAX_LIDAR_POINTS - gates)),
        offsets=scan.offsets,
        interval=scan.interval,
        blockage=blockage,
    )
    return LidarSensor(Kernel(step, parameters, State, name="lidar", read_only=True), seen.velocity)
