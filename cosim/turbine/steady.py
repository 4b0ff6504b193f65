"""Steady loads and operating points of the rigid rotor in uniform wind."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.errors import InputError
from cosim.signals import DEGREE, Array
from cosim.turbine.description import Operation, Turbine
from cosim.turbine.induction import INFLOWS, PITCHES, induction_table, node_radius

FEATHER = 90 * DEGREE
#: Momentum theory fades out between these tip-speed ratios: a nearly parked rotor has no wake to speak of.
INDUCTION_FADE = (1.0, 2.0)


@dataclass(frozen=True)
class Schedule:
    """What a variable-speed, pitch-regulated controller does in steady wind, on the generator's side of the gearbox.

    It follows the torque curve at fine pitch, and holds the curve's last point by pitching.
    """

    generator_speed: Array  # rad/s, never falling
    generator_torque: Array  # N m
    fine_pitch: float  # rad


@dataclass(frozen=True)
class OperatingPoint:
    """Where a rigid rotor settles in a steady wind."""

    wind_speed: float  # m/s
    rotor_speed: float  # rad/s
    pitch: float  # rad
    generator_torque: float  # N m
    electrical_power: float  # W
    thrust: float  # N, aerodynamic


class SteadyRotor:
    """Blade-element momentum theory for one turbine: coned and tilted, but rigid, and without shear or tower."""

    def __init__(self, turbine: Turbine) -> None:
        self.turbine = turbine
        self.induction = induction_table(turbine)
        self.radius = node_radius(turbine)
        shape = turbine.blade_shape
        self._cone = turbine.rotor.precone + np.array(shape.curve_angle)
        airfoils = [turbine.airfoils[name] for name in shape.airfoil]
        self._polars = [np.array([airfoil.angle, airfoil.lift, airfoil.drag]) for airfoil in airfoils]
        self._length, self._arm = hat_integrals(np.array(shape.span), np.ones_like(self.radius), self.radius)

    def section_loads(
        self, wind_speed: ArrayLike, rotor_speed: ArrayLike, pitch: ArrayLike, wake_pitch: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Return the force per length along the shaft and in the direction of rotation [N/m], as [..., node]."""
        turbine, shape = self.turbine, self.turbine.blade_shape
        wind, speed, angle = (
            np.asarray(x, float)[..., None] for x in np.broadcast_arrays(wind_speed, rotor_speed, pitch)
        )
        wind = wind * np.cos(turbine.nacelle.shaft_tilt)
        axial, tangential = wind * np.cos(self._cone), speed * self.radius

        inflow = axial / np.maximum(axial + np.maximum(tangential, 0), 1e-9)
        column, across = _cell(inflow, INFLOWS)
        row, down = _cell(angle if wake_pitch is None else np.asarray(wake_pitch, float)[..., None], PITCHES)
        node = np.arange(len(self.radius))
        factors = sum(
            self.induction[node, row + i, :, column + j] * (row_weight * column_weight)[..., None]
            for i, row_weight in enumerate((1 - down, down))
            for j, column_weight in enumerate((1 - across, across))
        )
        fade = np.interp(speed * self.radius[-1] / np.maximum(wind, 1e-9), INDUCTION_FADE, (0, np.pi))
        induced = np.asarray(factors) * (axial * (1 - np.cos(fade)) / 2)[..., None]
        axial, tangential = axial - induced[..., 0], tangential + induced[..., 1]

        attack = (np.arctan2(axial, tangential) - shape.twist - angle + np.pi) % (2 * np.pi) - np.pi
        lift, drag = np.empty((2, *attack.shape))
        for i, (angles, lifts, drags) in enumerate(self._polars):
            lift[..., i], drag[..., i] = (
                np.interp(attack[..., i], angles, lifts),
                np.interp(attack[..., i], angles, drags),
            )
        scale = turbine.environment.air_density / 2 * np.hypot(axial, tangential) * shape.chord
        normal = scale * (lift * tangential + drag * axial)
        return normal * np.cos(self._cone), scale * (lift * axial - drag * tangential)

    def loads(
        self, wind_speed: ArrayLike, rotor_speed: ArrayLike, pitch: ArrayLike, *, wake_pitch: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Return the thrust [N] and torque [N m] at wind speeds [m/s], rotor speeds [rad/s] and pitches [rad].

        With `wake_pitch`, the wake is frozen as it is at that pitch.
        """
        axial, driving = self.section_loads(wind_speed, rotor_speed, pitch, wake_pitch)
        blades = self.turbine.rotor.blade_count
        return blades * axial @ self._length, blades * driving @ self._arm

    def torque(self, wind_speed: ArrayLike, rotor_speed: ArrayLike, pitch: ArrayLike) -> Array:
        """Return the aerodynamic torque [N m]."""
        return self.loads(wind_speed, rotor_speed, pitch)[1]

    def coefficients(self, tip_speed_ratio: ArrayLike, pitch: ArrayLike) -> tuple[Array, Array]:
        """Return the power and thrust coefficients, both referred to the tip radius."""
        radius = self.turbine.rotor.tip_radius
        speed = np.asarray(tip_speed_ratio) / radius
        thrust, torque = self.loads(1.0, speed, pitch)
        pressure = self.turbine.environment.air_density / 2 * np.pi * radius**2
        return torque * speed / pressure, thrust / pressure

    def optimum(self, pitch: float) -> tuple[float, float]:
        """Return the tip-speed ratio at which the power coefficient peaks, and that peak."""
        ratios = np.arange(2, 16, 0.025)
        power = self.coefficients(ratios, pitch)[0]
        return float(ratios[power.argmax()]), float(power.max())

    def optimal_gain(self, pitch: float) -> float:
        """Return k [N m s^2] such that a generator torque of k times its speed squared holds the optimum."""
        drivetrain = self.turbine.drivetrain
        speed = self.optimum(pitch)[0] / self.turbine.rotor.tip_radius
        torque = float(self.torque(1.0, speed, pitch)) * drivetrain.gearbox_efficiency / drivetrain.gear_ratio
        return torque / (speed * drivetrain.gear_ratio) ** 2

    def ideal_schedule(self) -> Schedule:
        """Return the schedule that holds the best tip-speed ratio between the turbine's speed limits."""
        operation, drivetrain = ratings(self.turbine), self.turbine.drivetrain
        lowest, rated = np.multiply([operation.min_rotor_speed, operation.rated_rotor_speed], drivetrain.gear_ratio)
        rated_torque = operation.rated_power / drivetrain.generator_efficiency / rated
        speed = np.linspace(lowest, rated, 200)
        torque = np.minimum(self.optimal_gain(operation.fine_pitch) * speed**2, rated_torque)
        return Schedule(
            np.pad(speed, 1, mode="edge"), np.concatenate([[0], torque, [rated_torque]]), operation.fine_pitch
        )

    def operating_point(
        self, wind_speed: float, schedule: Schedule | None = None, *, extra_torque: float = 0.0
    ) -> OperatingPoint:
        """Return where the rotor settles under a schedule, by default the ideal one.

        `extra_torque` [N m] is added to the aerodynamic torque, to account for what the rigid rotor leaves out.
        """
        schedule = schedule or self.ideal_schedule()
        drivetrain = self.turbine.drivetrain
        ratio, curve = (
            drivetrain.gear_ratio,
            np.pad([schedule.generator_speed, schedule.generator_torque], ((0, 0), (1, 0))),
        )
        length = np.cumsum(
            np.abs(np.diff(curve, prepend=0) / np.maximum(curve.max(axis=1, keepdims=True), 1e-9)).sum(axis=0)
        )

        # The path of operation: from 0 to 1 along the torque curve, which may rise vertically, and on to feather at 2.
        def along(path: ArrayLike) -> tuple[Array, Array, Array]:
            speed, torque = (np.interp(np.multiply(path, length[-1]), length, values) for values in curve)
            return speed / ratio, np.interp(np.asarray(path, float), [1, 2], [schedule.fine_pitch, FEATHER]), torque

        def surplus(path: ArrayLike) -> Array:
            speed, pitch, torque = along(path)
            return self.torque(wind_speed, speed, pitch) + extra_torque - torque * ratio / drivetrain.gearbox_efficiency

        # A stalled rotor can balance too; the last crossing is the one that a running turbine is at.
        low, high = 0.0, 2.0
        for _ in range(3):
            grid = np.linspace(low, high, 49)
            values = surplus(grid)
            last = np.flatnonzero(values[:-1] > 0).max(initial=0)
            low, high = grid[last : last + 2]
        path = float(np.interp(0, -values[last : last + 2], [low, high])) if values[last] > 0 else low
        speed, pitch, torque = (float(value) for value in along(path))
        power = torque * speed * ratio * drivetrain.generator_efficiency
        return OperatingPoint(wind_speed, speed, pitch, torque, power, float(self.loads(wind_speed, speed, pitch)[0]))


def ratings(turbine: Turbine) -> Operation:
    """Return the turbine's ratings, or say how to supply them."""
    if turbine.operation is None:
        raise InputError(
            f"the rated power and speed of {turbine.name} are not known. Add a line such as "
            "'operation: {rated_power: 5.0e6, rated_rotor_speed_rpm: 12.1}' to the case file."
        )
    return turbine.operation


def hat_integrals(span: Array, *functions: Array) -> list[Array]:
    """Return weights for loads that are linear between nodes: ``load @ weights`` integrates load times function.

    The functions are given at the same nodes, along their last axis, and are linear between them too.
    """
    width = np.diff(span)
    integrals = []
    for values in functions:
        weights = np.zeros_like(values)
        weights[..., :-1] += width * (2 * values[..., :-1] + values[..., 1:]) / 6
        weights[..., 1:] += width * (values[..., :-1] + 2 * values[..., 1:]) / 6
        integrals.append(weights)
    return integrals


def _cell(value: Array, axis: Array) -> tuple[np.ndarray, Array]:
    """Return the cell of an evenly spaced axis that holds each value, and the position within it."""
    position = np.clip((value - axis[0]) / (axis[1] - axis[0]), 0, len(axis) - 1.000001)
    return position.astype(int), position % 1
