"""Steady blade-element momentum theory, solved once for every inflow and pitch.

Given the angle at which the air meets a section, the induction and the free stream that cause it follow in closed
form. Sweeping that angle and reading the result backwards solves every operating point without iteration, so nothing
can fail to converge.

References
----------
Ning (2014), A simple solution method for the blade element momentum equations with guaranteed convergence,
Wind Energy 17: the equations, with Prandtl's losses and Buhl's thrust at high induction.
"""

import numpy as np

from cosim.signals import DEGREE, Array
from cosim.turbine.description import Turbine

#: The tables' pitch axis [rad]. Beyond it a rotor turns too slowly for induction to matter.
PITCHES = np.linspace(-15, 105, 121) * DEGREE
#: The tables' inflow axis: axial / (axial + tangential) speed of the undisturbed air, from 0 (no wind) to 1 (at rest).
INFLOWS = np.linspace(0, 1, 192)
#: The range to which the axial induction factor is held.
AXIAL_LIMITS = (-1.0, 1.5)

_ANGLES = (
    np.concatenate(
        [np.geomspace(0.02, 2, 30, endpoint=False), np.arange(2, 14, 0.1), np.arange(14, 30, 0.25), np.arange(30, 121)]
    )
    * DEGREE
)


def node_radius(turbine: Turbine) -> Array:
    """Return the distance of each aerodynamic node from the shaft [m], undeflected and at zero pitch."""
    shape, rotor = turbine.blade_shape, turbine.rotor
    along = rotor.hub_radius + np.array(shape.span)
    return np.hypot(along * np.cos(rotor.precone) - np.array(shape.prebend) * np.sin(rotor.precone), shape.sweep)


def induction_table(turbine: Turbine) -> Array:
    """Return the induced speeds over the axial speed, as [node, pitch, axial or tangential, inflow].

    The first is the axial induction factor. The second stays finite when the rotor stands still, which the usual
    tangential factor does not.
    """
    table = np.zeros((len(turbine.blade_shape.span), len(PITCHES), 2, len(INFLOWS)), np.float32)
    if turbine.aerodynamics.induction == "none":
        return table
    for node, (radius, loss) in enumerate(zip(node_radius(turbine), _loss_factors(turbine), strict=True)):
        if radius == 0 or not loss.any():
            table[node, :, 0] = 1  # where the loss is complete, the air stops
            continue
        for row, inflow, *induced in zip(table[node], *_sweep(turbine, node, radius, loss), strict=True):
            row[:] = [np.interp(INFLOWS, inflow, values) for values in induced]
    return table


def _loss_factors(turbine: Turbine) -> Array:
    """Return Prandtl's factor as [node, angle], with distances measured along the curved blade."""
    shape, rotor, air = turbine.blade_shape, turbine.rotor, turbine.aerodynamics
    steps = np.diff([shape.prebend, shape.sweep, shape.span], prepend=0)
    along = rotor.hub_radius + np.cumsum(np.linalg.norm(steps, axis=0))
    gaps = []
    if air.tip_loss:
        gaps.append((along[-1] - along) / np.maximum(along, 1e-9))
    if air.hub_loss and rotor.hub_radius > 0:
        gaps.append((along - rotor.hub_radius) / rotor.hub_radius)
    factor = np.ones((len(along), len(_ANGLES)))
    for gap in gaps:
        factor *= 2 / np.pi * np.arccos(np.exp(-rotor.blade_count / 2 * gap[:, None] / np.sin(_ANGLES)))
    return factor


def _sweep(turbine: Turbine, node: int, radius: float, loss: Array) -> tuple[Array, Array, Array]:
    """Return the inflow and the axial and tangential induction that belong to each [pitch, angle]."""
    shape, air = turbine.blade_shape, turbine.aerodynamics
    airfoil = turbine.airfoils[shape.airfoil[node]]
    sin, cos = np.sin(_ANGLES), np.cos(_ANGLES)
    attack = _ANGLES - shape.twist[node] - PITCHES[:, None]
    lift, drag = np.interp(attack, airfoil.angle, airfoil.lift), np.interp(attack, airfoil.angle, airfoil.drag)
    loss = np.maximum(loss, 1e-4)
    loading = turbine.rotor.blade_count * shape.chord[node] / (8 * np.pi * radius * loss * sin)
    thrust = loading / sin * (lift * cos + air.drag_in_axial_induction * drag * sin)
    swirl = loading * (lift * sin - air.drag_in_tangential_induction * drag * cos) * air.tangential_induction

    # 1 / (1 - a). Beyond a = 0.4 it is the root of Buhl's parabola, in a form with no vanishing divisor.
    heavy = 5 / 3 - loss + np.sqrt(np.maximum(2 * loss * thrust - loss * (4 / 3 - loss), 0))
    slowdown = np.maximum(np.where(thrust > 2 / 3, heavy, 1 + thrust), 1e-6)
    axial, tangential = sin * slowdown, cos - swirl  # the free stream, in units of the section's relative speed
    inflow = axial / np.maximum(axial + tangential, axial / 2)
    # In stall several angles can balance one inflow; this keeps the smallest, where the flow is attached.
    inflow = np.maximum.accumulate(inflow, axis=1)
    limit = np.abs(tangential) + 0.1
    return inflow, np.clip(1 - 1 / slowdown, *AXIAL_LIMITS), np.clip(np.clip(swirl, -limit, limit) / axial, -1.5, 1.5)
