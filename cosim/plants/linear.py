"""Linear state-space models with named signals, in SI units and in deviations from an operating point."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cosim.errors import InputError
from cosim.signals import Array
from cosim.turbine import OperatingPoint

if TYPE_CHECKING:
    import control

INPUTS = ("wind_speed", "pitch", "generator_torque")
#: Further inputs of the reduced model: linear wind gradients to the left of the hub, upwards from it, and outwards from
#: two thirds of the radius. Each is the change of wind speed over one rotor radius [m/s].
GRADIENTS = ("lateral_wind_gradient", "vertical_wind_gradient", "radial_wind_gradient")
#: The last input of an offshore turbine: the elevation at the origin [m], `state_space_fit.WAVE_PREVIEW` seconds ahead.
WAVE_INPUT = "wave_elevation"
#: The outputs, and the channel that corresponds to each. The root moment is the mean over the blades.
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
    """The model dx/dt = a x + b u, y = c x + d u. The designs use it because python-control takes seconds to import."""

    a: Array
    b: Array
    c: Array
    d: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    point: OperatingPoint

    def rows(self, outputs: Sequence[str]) -> tuple[Array, Array]:
        """Return the rows of c and of d for the named outputs."""
        indices = [self.outputs.index(name) for name in outputs]
        return self.c[indices], self.d[indices]

    def response(self, output: str, source: str, frequency: float) -> complex:
        """Return the frequency response of an output to the input `source`, at a frequency [rad/s]."""
        (c, d), column = self.rows([output]), self.inputs.index(source)
        return complex(
            c[0] @ np.linalg.solve(1j * frequency * np.eye(len(self.a)) - self.a, self.b[:, column]) + d[0, column]
        )

    def driven(
        self, name: str, a: Array, b: Array, c: Array, states: Sequence[str], inputs: Sequence[str]
    ) -> "LinearModel":
        """Return the series connection of a filter and this model's input `name`.

        The filter has the matrices `a`, `b` and `c`, one output and no feedthrough. `states` and `inputs` name its
        signals. Its inputs replace the input `name`, and its states are appended.
        """
        column, zeros = self.inputs.index(name), np.zeros((len(a), len(self.a)))
        by_input = np.block([[self.b], [np.zeros((len(a), len(self.inputs)))], [self.d]])
        by_filter_input = np.vstack([np.zeros((len(self.a), len(inputs))), b, np.zeros((len(self.c), len(inputs)))])
        by_input = np.hstack([by_input[:, :column], by_filter_input, by_input[:, column + 1 :]])
        return replace(
            self,
            a=np.block([[self.a, np.outer(self.b[:, column], c)], [zeros, a]]),
            b=by_input[: -len(self.c)],
            c=np.hstack([self.c, np.outer(self.d[:, column], c)]),
            d=by_input[-len(self.c) :],
            states=(*self.states, *states),
            inputs=(*self.inputs[:column], *inputs, *self.inputs[column + 1 :]),
        )

    def residualised(self, fast: Collection[str]) -> "LinearModel":
        """Return the model without the `fast` states, which then follow the others statically. DC gains are kept."""
        removed = np.isin(self.states, list(fast))
        system, keep = np.block([[self.a, self.b], [self.c, self.d]]), np.flatnonzero(~removed)
        rows, columns = (np.r_[keep, len(self.a) : size] for size in system.shape)
        gone = np.flatnonzero(removed)
        static = np.linalg.solve(system[np.ix_(gone, gone)], system[np.ix_(gone, columns)])
        reduced, count = system[np.ix_(rows, columns)] - system[np.ix_(rows, gone)] @ static, len(keep)
        (a, b), (c, d) = (np.hsplit(half, [count]) for half in np.vsplit(reduced, [count]))
        return replace(self, a=a, b=b, c=c, d=d, states=tuple(self.states[index] for index in keep))

    def lagged(self, name: str, time_constant: float) -> "LinearModel":
        """Return the model with a first-order lag before the input `name`. A time constant [s] of 0 adds no lag."""
        if not 0 <= time_constant < math.inf:
            raise InputError(f"the time constant of {name} must be finite and at least 0, but is {time_constant:g} s.")
        if not time_constant:
            return self
        rate = np.array([[1 / time_constant]])
        return self.driven(name, -rate, rate, np.ones(1), [f"actual_{name}"], [name])

    def system(self) -> "control.StateSpace":
        """Return the model as a python-control system with named signals."""
        import control

        names = {kind: list(getattr(self, kind)) for kind in ("states", "inputs", "outputs")}
        return control.ss(self.a, self.b, self.c, self.d, **names)
