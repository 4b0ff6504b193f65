"""Constrained linear model predictive control (MPC) of pitch and torque, from cut-in to cut-out.

At each sample a Kalman filter estimates the lumped model's state, the wind, and disturbances on the outputs, which
makes the tracking offset-free. The prediction starts from the nonlinear model's present state derivative, and continues
with the linear model of the nearest wind speed in the gain schedule. Between samples the demands ramp at the planned
rates.

Below rated wind the torque tracks the demand of `cosim.control.speed.region_switching`, and the pitch stays at its
lower limit. Throughout, `p` and `state` are the records of `record_types`.

References
----------
Overgaard, Steffensen and Jørgensen (2014), Dynamic Inflow in MPC, chapters 18 to 20 and appendices F and G.
"""

from cosim.control import lumped_equations as lumped
from cosim.control.core.blocks import clamp, downwind_acceleration, lag, mean_of_blades, place
from cosim.control.core.contract import kernel, routine
from cosim.control.mpc import active_set, horizon
from cosim.control.mpc.horizon import (
    DEMAND,
    PITCH,
    PITCH_INPUT,
    PITCH_RATE,
    POWER,
    SHAFT,
    SHAFT_RATE,
    SIZE,
    SPEED,
    TORQUE,
    TORQUE_INPUT,
    TOWER_RATE,
)
from cosim.control.mpc.record_types import (
    ACCELERATION_BIAS,
    ESTIMATES,
    POWER_BIAS,
    RIPPLE,
    RIPPLE_QUADRATURE,
    SENSORS,
    SHAFT_RATE_TERM,
    SHAFT_TERM,
    WIND,
)
from cosim.control.speed import region_switching
from cosim.signals import DEGREE, Record

#: The limit of a row on a side where it has none. Rows are scaled to about 1.
UNLIMITED = 1e6
#: The speed, and the power after the control horizon, change slowly. They are constrained at every fifth step only.
_SLOW_CONSTRAINT_STRIDE = 5
#: The factor on the power weight below rated wind, where the torque must track the region 2 law closely.
_PARTIAL_LOAD_POWER_FACTOR = 100.0
#: The outputs are ratios to rated values, while the weights are stated for errors of 1 % and for rates of 10 % a
#: second. These are the inverse squares of those two, and the square of the first.
_PER_PERCENT_SQUARED, _PER_TENTH_SQUARED, _PERCENT_SQUARED = 1e4, 100.0, 1e-4
WEIGHT_SCALES = dict.fromkeys((POWER, SPEED), _PER_PERCENT_SQUARED) | dict.fromkeys(
    (TOWER_RATE, SHAFT_RATE), _PER_TENTH_SQUARED
)
#: The model changes once the wind is this many node spacings from its node. The excess over 0.5 is hysteresis.
_SWITCHING_DISTANCE = 0.6
#: The corner frequencies [rad/s] of the filters on the blend between regions 2 and 3, and on the mean shaft torque.
_BLEND_FREQUENCY, _MEAN_SHAFT_FREQUENCY = 2.0, 0.2
#: In region 2, while the speed is below this ratio to its set point, a detuned MPC may pitch only this far [rad] above
#: the minimum pitch.
_UNDERSPEED_RATIO, _UNDERSPEED_PITCH_RANGE = 0.9, 0.1 * DEGREE
#: The range of the wind estimate [m/s], which keeps a diverging filter within the range of the lookup tables.
_MIN_WIND, _MAX_WIND = 1.0, 60.0


@kernel
def step(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Solve the problem if a sample is due, and set the demands."""
    if prepare_sample(p, state, measurements):
        horizon.solve_unconstrained(state.horizon, state.program)
        apply_first_move(p, state, horizon.solve_constrained(state.horizon, state.program))
    ramp_demands(p, state, measurements, demands)


@routine
def prepare_sample(p: Record, state: Record, measurements: Record) -> bool:
    """Return whether a sample is due. If so, update the state estimate and set up the problem."""
    if not state.started:
        _initialise(p, state, measurements)
    else:
        region_switching.follow(p, state, measurements, state.pitch, p.rated_torque, measurements.time_step)
        state.waited += measurements.time_step
        due = int((state.waited + measurements.time_step / 2) / p._period) if state.waited > 0 else 0
        if not due:
            return False
        state.waited -= due * p._period
        for samples_left in range(due, 0, -1):  # more than one if the host's time step exceeds the sampling time
            _predict_estimate(p, state, measurements, samples_left)
        _correct_estimate(p, state, measurements)
    _update_model_and_weights(p, state)
    _set_drift_and_offsets(p, state)
    _set_constraints(p, state)
    return True


@kernel
def apply_first_move(p: Record, state: Record, status: int) -> None:
    """Set the rates of the demands from the first move of the solution, or without one from the fallback."""
    h, qp = state.horizon, state.program
    state.iterations = p.max_iterations - qp.iterations_left
    if status == active_set.SOLVED:
        pitch_rate_row, torque_row = first_move_rows(h)
        state.pitch_rate = qp.values[pitch_rate_row] * p._efforts[PITCH_INPUT]
        state.torque_rate = qp.values[torque_row] * p.rated_torque / p._period
        return
    # The fallback is a PI controller on the pitch, in velocity form.
    state.failures += 1
    acceleration = 0.0
    for index in range(SIZE):
        acceleration += p.rated_speed * p._outputs[SPEED, index] * state.rates[index]
    error = state.speed - state.set_point
    state.pitch_rate = p.fallback_proportional_gain * acceleration + p.fallback_integral_gain * error
    state.torque_rate = state.steady_torque - state.torque  # a first-order approach with a time constant of 1 s


@kernel
def first_move_rows(h: Record) -> tuple[int, int]:
    """Return the constraint rows of the first pitch rate and of the first torque, as `_initialise` orders them."""
    shaft_rows = min(horizon.RELAY_STEPS, h.moves)
    return shaft_rows, shaft_rows + 2 * h.moves


@kernel
def ramp_demands(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Advance the pitch and torque demands by one time step at their rates, within the actuators' limits."""
    time_step = measurements.time_step
    pitch = state.pitch + clamp(state.pitch_rate, -p.max_pitch_rate, p.max_pitch_rate) * time_step
    torque = state.torque + clamp(state.torque_rate, -p.max_torque_rate, p.max_torque_rate) * time_step
    state.pitch = clamp(pitch, min(state.floor, state.pitch), p.max_pitch)
    state.torque = clamp(torque, 0.0, p.max_torque)
    region_switching.send(state, demands)


@kernel
def _initialise(p: Record, state: Record, measurements: Record) -> None:
    """Start the estimate in equilibrium with the first measurements, and lay out the constraint rows."""
    region_switching.begin(p, state, measurements)
    x, h, qp = state.estimate, state.horizon, state.program
    x[lumped.GENERATOR], x[lumped.TORQUE], x[WIND] = state.speed, state.torque, state.wind
    x[lumped.PITCH] = x[DEMAND] = state.pitch
    lumped.settle(p._model, x, state.wind)
    state.node, state.share = -1, 1.0 * (state.mode == region_switching.RATED_POWER_MODE)
    state.mean_shaft = _estimated_output(p, state, SHAFT)
    h.steps, h.moves = p._prediction_steps, p._control_steps
    for output in range(horizon.OUTPUTS):
        for index in range(SIZE):
            h.outputs[output, index] = p._outputs[output, index]
    for output in (SHAFT, PITCH_RATE, PITCH, TORQUE, POWER, SPEED):
        # An output is constrained at each of its first `dense_steps` steps.
        dense_steps = min(horizon.RELAY_STEPS, h.moves) if output == SHAFT else 0 if output == SPEED else h.moves
        for step in range(h.steps):
            if step < dense_steps or (output in (POWER, SPEED) and (step + 1) % _SLOW_CONSTRAINT_STRIDE == 0):
                h.row_outputs[qp.count], h.row_steps[qp.count], qp.count = output, step, qp.count + 1


@kernel
def _estimated_output(p: Record, state: Record, output: int) -> float:
    total = 0.0
    for index in range(SIZE):
        total += p._outputs[output, index] * state.estimate[index]
    return total


@routine
def _compute_free_change(p: Record, state: Record, wind: float) -> None:
    """Fill in `state.change`: the change of the state over one sample in this wind [m/s], with constant demands."""
    lumped.set_rates(p._model, state.estimate, wind, state.rates)
    # The pitch lag, equation 13.16.
    state.rates[lumped.PITCH] = (state.estimate[DEMAND] - state.estimate[lumped.PITCH]) / p._model.pitch_time_constant
    for row in range(SIZE):
        state.change[row] = 0.0
        for column in range(SIZE):
            state.change[row] += p._holding[state.node, row, column] * state.rates[column]


@kernel
def _predict_estimate(p: Record, state: Record, measurements: Record, samples_left: int) -> None:
    """Advance the estimate by one sample (equation F.3), with inputs that ramp to the measured pitch and torque."""
    x, node = state.estimate, state.node
    _compute_free_change(p, state, x[WIND] + x[RIPPLE])
    pitch_change = (mean_of_blades(measurements.pitch, measurements) - x[DEMAND]) / p._efforts[PITCH_INPUT]
    torque_change = (measurements.generator_torque - x[lumped.TORQUE]) / p._efforts[TORQUE_INPUT]
    for index in range(SIZE):
        forced = pitch_change * p._b[node, PITCH_INPUT, index] + torque_change * p._b[node, TORQUE_INPUT, index]
        x[index] += state.change[index] + forced / (samples_left * p._period)
    transition = p._ripple[node]
    x[RIPPLE], x[RIPPLE_QUADRATURE] = (
        transition[0, 0] * x[RIPPLE] + transition[0, 1] * x[RIPPLE_QUADRATURE],
        transition[1, 0] * x[RIPPLE] + transition[1, 1] * x[RIPPLE_QUADRATURE],
    )


@kernel
def _correct_estimate(p: Record, state: Record, measurements: Record) -> None:
    """Add the Kalman gain times the innovations to the estimate (equation F.8)."""
    x = state.estimate
    lumped.set_rates(p._model, x, x[WIND] + x[RIPPLE], state.rates)
    power = p._model.generator_efficiency * x[lumped.TORQUE] * measurements.generator_speed  # equation 13.20
    innovations = (
        measurements.generator_speed - x[lumped.GENERATOR],
        downwind_acceleration(measurements) - state.rates[lumped.VELOCITY] - x[ACCELERATION_BIAS],
        measurements.electrical_power - power - x[POWER_BIAS],
    )
    for index in range(ESTIMATES):
        for sensor in range(SENSORS):
            x[index] += p._correction[state.node, index, sensor] * innovations[sensor]
    x[WIND] = clamp(x[WIND], _MIN_WIND, _MAX_WIND)


@kernel
def _update_model_and_weights(p: Record, state: Record) -> None:
    """Select the linear model for the present wind, set the weights, and refactorise if either has changed."""
    h, qp = state.horizon, state.program
    cell, fraction = place(p._winds, state.wind)
    changed = state.node < 0 or abs(cell + fraction - state.node) > _SWITCHING_DISTANCE
    if changed:
        state.node = node = cell + (fraction > 0.5)
        for row in range(SIZE):
            h.b[0, row], h.b[1, row] = p._b[node, 0, row], p._b[node, 1, row]
            for column in range(SIZE):
                h.a[row, column] = p._a[node, row, column]
    # Unless the power is held constant above rated wind, the output POWER is the torque alone.
    full_load = state.node >= p._first_full_load
    h.outputs[POWER, lumped.GENERATOR] = p._outputs[POWER, lumped.GENERATOR] * full_load * p.constant_power
    for output, weight in (
        (POWER, _PER_PERCENT_SQUARED * p.power_weight * (1.0 if full_load else _PARTIAL_LOAD_POWER_FACTOR)),
        (SPEED, _PER_PERCENT_SQUARED * p.speed_weight),
        (TOWER_RATE, _PER_TENTH_SQUARED * p.tower_weight),
        (SHAFT_RATE, _PER_TENTH_SQUARED * p.shaft_weight + state.coefficients[SHAFT_RATE_TERM]),
        (SHAFT, state.coefficients[SHAFT_TERM]),
    ):
        changed, h.weights[output] = changed or h.weights[output] != weight, weight
    if changed:
        for row in range(qp.count):
            qp.softness[row] = _PERCENT_SQUARED / p.limit_weight * (h.row_outputs[row] in (POWER, SPEED))
        horizon.factorise(h, qp)


@kernel
def _relative_operating_point(p: Record, state: Record) -> tuple[float, float, float]:
    """Return the generator speed, the torque demand and the disturbance on the power, as ratios to rated."""
    x = state.estimate
    power_bias = x[POWER_BIAS] / (p._model.generator_efficiency * p.rated_torque * p.rated_speed)
    return x[lumped.GENERATOR] / p.rated_speed, state.torque / p.rated_torque, power_bias


@kernel
def _set_drift_and_offsets(p: Record, state: Record) -> None:
    """Fill in the model's drift, and the present error of each weighted output."""
    h = state.horizon
    _compute_free_change(p, state, state.estimate[WIND])
    for index in range(SIZE):
        h.drift[index] = state.change[index]
    # The power error blends from a torque error at the lower pitch limit to a true power error one degree above it.
    pitched = clamp((state.pitch - state.floor) / DEGREE, 0.0, 1.0)
    state.share = lag(state.share, pitched, _BLEND_FREQUENCY * p._period)
    speed, torque, power_bias = _relative_operating_point(p, state)
    blend = state.share * p.constant_power
    h.offsets[POWER] = torque * (1 + blend * (speed - 1)) + blend * power_bias - state.steady_torque / p.rated_torque
    h.offsets[SPEED] = _estimated_output(p, state, SPEED) - state.set_point / p.rated_speed
    shaft = _estimated_output(p, state, SHAFT)
    state.mean_shaft = lag(state.mean_shaft, shaft, _MEAN_SHAFT_FREQUENCY * p._period)
    state.shaft = h.offsets[SHAFT] = shaft - state.mean_shaft
    h.offsets[SHAFT_RATE] = _estimated_output(p, state, SHAFT_RATE)
    h.offsets[TOWER_RATE] = _estimated_output(p, state, TOWER_RATE)


@kernel
def _set_constraints(p: Record, state: Record) -> None:
    """Fill in the limits of each row, relative to its present value, and renew the budget of iterations."""
    h, qp = state.horizon, state.program
    speed, torque, power_bias = _relative_operating_point(p, state)
    qp.iterations_left, max_rate = p.max_iterations, p.max_pitch_rate / p._efforts[PITCH_INPUT]
    # The prediction model can expect pitching to feather to raise the rotor speed, as when a floater swings upwind.
    # Far below the set point, the optimum would then be to feather at every sample, until the rotor stops.
    is_detuned = p._efforts[PITCH_INPUT] < DEGREE  # as on every large or offshore turbine
    is_underspeed = is_detuned and state.node < p._first_full_load and state.speed < _UNDERSPEED_RATIO * state.set_point
    for row in range(qp.count):
        output, lower, upper = h.row_outputs[row], -UNLIMITED, UNLIMITED
        if output == PITCH_RATE:
            lower, upper = -max_rate, max_rate
        elif output == PITCH:
            # A lower limit that has risen above the pitch is approached at half the maximum rate, to stay feasible.
            reachable = p.max_pitch_rate / 2 * p._period * (h.row_steps[row] + 1)
            lower, upper = min(state.floor - state.pitch, reachable) / DEGREE, (p.max_pitch - state.pitch) / DEGREE
            if is_underspeed:
                upper = max(state.floor + _UNDERSPEED_PITCH_RANGE - state.pitch, -reachable) / DEGREE
        elif output == TORQUE:
            lower, upper = -torque, p.max_torque / p.rated_torque - torque
        elif output == POWER:
            upper = p.power_limit - torque * speed - power_bias
        elif output == SPEED:
            upper = p.speed_limit - _estimated_output(p, state, SPEED)
        qp.lower[row], qp.upper[row] = lower, upper
