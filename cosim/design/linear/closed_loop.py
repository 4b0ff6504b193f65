"""The linear closed loop of `cosim.control.speed.state_feedback` in region 3, and its robustness check."""

import math

import numpy as np

from cosim.control.speed.state_feedback import DEMAND_COUNT, DEMANDS, SENSORS
from cosim.design.linear.design_models import DesignModels, with_wind_lag
from cosim.design.linear.spectral_moments import StochasticResponse
from cosim.signals import Array
from cosim.turbine.beams import has_light_generator

#: The gain acts on the observer's estimate, and then on these four states. They are the last columns of a gain, and the
#: last states of a closed loop.
PITCH, TORQUE, SPEED_INTEGRAL, POWER_INTEGRAL = range(-4, 0)
DEMAND_STATES, INTEGRAL_STATES = slice(PITCH, SPEED_INTEGRAL), slice(SPEED_INTEGRAL, None)
CONTROLLER_STATES = 4

#: First-order lags [s] on the demands, for what the linear models lack. Both cover the sampling delay, and that of the
#: pitch also the build-up of unsteady lift. docs/theory/speed-control.md compares it with the lag in the MPC's model.
PITCH_DELAY, TORQUE_DELAY = 0.08, 0.02
#: The loop must also be stable with these pitch lags [s]: lift responds to fast changes almost at once, and an actuator
#: may be slow.
_MIN_PITCH_DELAY, _MAX_PITCH_DELAY = 0.015, 0.2
MAX_GROWTH_RATE = 1e-3  # 1/s; a pole whose real part is below this counts as stable
_HIGH_FREQUENCY_BAND = 4.5, 50  # in multiples of the rated rotor speed: well above 3P, where the phase is uncertain
_MAX_LOOP_GAIN = 0.8  # of the pitch loop in that band; below 1, the loop is stable there for any phase
_DRIVETRAIN_BAND = 0.8, 1.2  # in multiples of the drivetrain's frequency
_MAX_DRIVETRAIN_EXCITATION = 1.25  # RMS shaft torque in that band, over its open-loop value
#: The turbulence class in which observers are designed and checked.
DESIGN_TURBULENCE = "B"


class ClosedLoop:
    """The linearised reduced model in turbulence in region 3, with a given observer and any state-feedback gain K.

    The loop is ``dx/dt = (open_a - rate_b @ K @ feedback_c) x + noise_b w``. Its states are those of the plant and its
    wind filters, the observer's estimate, the pitch and torque demands, and the integrals of speed and power.

    Attributes
    ----------
    open_a
        The state matrix for K = 0.
    rate_b
        Input matrix of the rates of pitch and torque, which are the outputs of K.
    feedback_c
        Selects the states that K acts on.
    noise_b
        Input matrix of the white noises that drive the wind filters.
    disturbance_b
        Input matrix of disturbances that add to the pitch and the torque at the plant's input.
    speed, power
        Output rows of the generator speed and the power, relative to their ratings.
    pitch, torque
        Output rows of the demands [rad, N m].
    """

    def __init__(
        self,
        models: DesignModels,
        wind_speed: float,
        observer: Array,
        turbulence: str | float,
        constant_power: bool = True,
        pitch_delay: float = PITCH_DELAY,
    ) -> None:
        plant = with_wind_lag(models.aeroelastic(wind_speed))
        plant = plant.lagged("pitch", pitch_delay).lagged("generator_torque", TORQUE_DELAY)
        self.plant = plant = models.turbulence(wind_speed).drive(plant, turbulence)
        self.wind_speed, self.observer = wind_speed, observer
        plant_order, demands = len(plant.a), [plant.inputs.index(name) for name in DEMANDS]
        identity = np.eye(plant_order + len(observer) + CONTROLLER_STATES)
        self.feedback_c, self.rate_b = identity[plant_order:], identity[:, DEMAND_STATES]
        self.noise_b = identity[:, :plant_order] @ np.delete(plant.b, demands, axis=1)
        self.disturbance_b = identity[:, :plant_order] @ plant.b[:, demands]
        self.pitch, self.torque = identity[PITCH], identity[TORQUE]
        self.speed = self.output("generator_speed") / models.rated_speed
        self.power = self.torque / models.rated_torque + self.speed

        self.open_a = np.zeros_like(identity)
        self.open_a[:plant_order] = plant.a @ identity[:plant_order] + plant.b[:, demands] @ identity[DEMAND_STATES]
        observer_inputs = np.vstack([identity[plant_order:SPEED_INTEGRAL], *map(self.output, SENSORS)])
        self.open_a[plant_order:PITCH] = observer @ observer_inputs
        self.open_a[INTEGRAL_STATES] = self.speed, self.power - (not constant_power) * self.speed

    def output(self, name: str) -> Array:
        """Return the output row of one of the plant's outputs."""
        return np.pad(self.plant.rows([name])[0][0], (0, len(self.feedback_c)))

    def response(self, gain: Array) -> StochasticResponse:
        """Close the loop with a gain, and return its response to turbulence."""
        a = self.open_a - self.rate_b @ gain @ self.feedback_c
        for integral in (SPEED_INTEGRAL, POWER_INTEGRAL):  # one that is not fed back would be a pole at zero
            a[integral, integral] -= not gain[:, integral].any()
        return StochasticResponse(a, self.noise_b)


def demand_self_gains(gain: Array) -> Array:
    """Return the gain of each demand's rate on that demand [1/s], from one gain or a stack of them."""
    return gain[..., range(DEMAND_COUNT), [PITCH, TORQUE]]


def robustness_violation(
    models: DesignModels, wind_speed: float, observer: Array, gain: Array, constant_power: bool = True
) -> str:
    """Check a design for spillover into the modes that its design model lacks.

    On the full aeroelastic model, the loop must be stable for short and long pitch lags, have a low gain at high
    frequencies, and not excite the drivetrain. Return a description of the first violation, or "" if there is none.
    """
    subject = f"at {wind_speed:.1f} m/s the loop"
    for delay in (_MAX_PITCH_DELAY, _MIN_PITCH_DELAY):
        loop = ClosedLoop(models, wind_speed, observer, DESIGN_TURBULENCE, constant_power, delay)
        response = loop.response(gain)
        if (pole := response.poles[response.poles.real.argmax()]).real > MAX_GROWTH_RATE:
            return f"{subject} is unstable near {abs(pole) / math.tau:.2f} Hz with a pitch lag of {delay:g} s"

    # The loop with the shortest lag has the most gain. From input disturbance to demand it is -L / (1 + L).
    frequencies = models.ratings.rated_rotor_speed * np.geomspace(*_HIGH_FREQUENCY_BAND, 600)
    closed = response.frequency_response(frequencies, loop.pitch, loop.disturbance_b)[:, DEMANDS.index("pitch")]
    if (loop_gain := np.abs(closed / (1 + closed))).max() > _MAX_LOOP_GAIN:
        return f"{subject} has too much gain near {frequencies[loop_gain.argmax()] / math.tau:.2f} Hz"

    loop = ClosedLoop(models, wind_speed, observer, DESIGN_TURBULENCE, constant_power)
    frequencies = models.lumped.shaft_frequency * np.linspace(*_DRIVETRAIN_BAND, 200)
    # The shaft of a generator without much inertia carries just the demanded torque, whatever the mode does.
    shaft = loop.output("generator_speed" if has_light_generator(models.turbine) else "shaft_torque")
    closed_loop, open_loop = (
        np.linalg.norm(each.frequency_response(frequencies, shaft[: len(each.a)], each.b))
        for each in (loop.response(gain), StochasticResponse(loop.plant.a, loop.noise_b[: len(loop.plant.a)]))
    )
    return f"{subject} excites the drivetrain mode" if closed_loop > _MAX_DRIVETRAIN_EXCITATION * open_loop else ""
