"""The shaft brake: Coulomb friction on the generator's DOF, which slips at the demanded torque or else sticks."""

from cosim.native.jit import inline
from cosim.native.simd.vectors import Simd, lane
from cosim.plants.reduced.records import GENERATOR
from cosim.signals import Record

_SHORTEST_STEP = 1e-9  # s, in place of a step of length 0


@inline
def brake_force(
    nacelle: Record, state: Record, limit: float, gearbox_factor: float, correction: Simd, response: Simd, step: float
) -> float:
    """Return the brake's generalised force on the generator's DOF, and keep its torque [N m] in the state.

    `correction` is that of the accelerations without the brake, and `response` is theirs to a unit of that force. The
    torque is the one that stops the generator, or else the `limit`. Newmark's method would let the acceleration of a
    stopped DOF alternate for ever. So the velocity is made zero half a step ahead, and both are zero a step later.
    """
    velocity, acceleration = state.velocity[GENERATOR], state.acceleration[GENERATOR]
    to_stop = -velocity / max(step, _SHORTEST_STEP) - 0.5 * acceleration
    gearing = nacelle.gear_ratio * gearbox_factor
    holding = (lane(correction, GENERATOR) - to_stop) / (gearing * lane(response, GENERATOR))
    state.brake_torque = min(max(holding, -abs(limit)), abs(limit))
    return -gearing * state.brake_torque
