"""Linear models with named signals, in SI units and in deviations from an operating point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cosim.signals import Array
from cosim.turbine import OperatingPoint

if TYPE_CHECKING:
    import control

INPUTS = ("wind_speed", "pitch", "generator_torque")
#: Further inputs of the reduced model: winds that grow in proportion to the distance to the left of the hub, above it,
#: and outwards from two thirds of the radius. Each is the change over one radius.
GRADIENTS = ("lateral_wind_gradient", "vertical_wind_gradient", "radial_wind_gradient")
#: The channel that each output is, in the mean over the blades.
OUTPUTS = {
    "rotor_speed": "RotSpeed",
    "generator_speed": "GenSpeed",
    "electrical_power": "GenPwr",
    "shaft_torque": "RotTorq",
    "tower_deflection": "TTDspFA",
    "tower_fore_aft_acceleration": "YawBrTAxp",
    "tower_moment": "TwrBsMyt",
    "root_out_of_plane_moment": "RootMyc1",
}


@dataclass(frozen=True, eq=False)
class LinearModel:
    """dx/dt = a x + b u, y = c x + d u. It serves the design steps, which would wait seconds for python-control."""

    a: Array
    b: Array
    c: Array
    d: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    point: OperatingPoint

    def rows(self, outputs: Sequence[str]) -> tuple[Array, Array]:
        """Return the rows of c and of d for some outputs."""
        chosen = [self.outputs.index(name) for name in outputs]
        return self.c[chosen], self.d[chosen]

    def driven(
        self, name: str, a: Array, b: Array, c: Array, states: Sequence[str], inputs: Sequence[str]
    ) -> "LinearModel":
        """Return the model with the input `name` coming from a filter, whose own inputs take its place."""
        column, gap = self.inputs.index(name), np.zeros((len(a), len(self.a)))
        by_input = np.block([[self.b], [np.zeros((len(a), len(self.inputs)))], [self.d]])
        new = np.vstack([np.zeros((len(self.a), len(inputs))), b, np.zeros((len(self.c), len(inputs)))])
        by_input = np.hstack([by_input[:, :column], new, by_input[:, column + 1 :]])
        return replace(
            self,
            a=np.block([[self.a, np.outer(self.b[:, column], c)], [gap, a]]),
            b=by_input[: -len(self.c)],
            c=np.hstack([self.c, np.outer(self.d[:, column], c)]),
            d=by_input[-len(self.c) :],
            states=(*self.states, *states),
            inputs=(*self.inputs[:column], *inputs, *self.inputs[column + 1 :]),
        )

    def lagged(self, name: str, time_constant: float) -> "LinearModel":
        """Return the model with a first-order actuator before an input, unless its time constant [s] is 0."""
        if not time_constant:
            return self
        rate = np.array([[1 / time_constant]])
        return self.driven(name, -rate, rate, np.ones(1), [f"actual_{name}"], [name])

    def system(self) -> "control.StateSpace":
        import control

        names = {kind: list(getattr(self, kind)) for kind in ("states", "inputs", "outputs")}
        return control.ss(self.a, self.b, self.c, self.d, **names)
