"""Finding numerical spikes in a run's aerodynamic loads.

At large yaw errors the flow reverses over the inner blade, where the unsteady airfoil model of OpenFAST's AeroDyn can
give a load of many times the rotor's for one time step.
"""

import numpy as np

from cosim.results import Result

#: A spike stands out from both neighbouring samples by this share of the largest load of the rest of the run.
_LEAST_HEIGHT = 0.5


def first_spike(result: Result) -> float | None:
    """Return the time [s] of the first spike in the aerodynamic torque or thrust, or None if there is none."""
    found = np.zeros(max(len(result.time) - 2, 0), bool)
    for load in (result[name] for name in ("RtAeroMxh", "RtAeroFxh") if name in result.units and len(found)):
        median = np.median([load[:-2], load[1:-1], load[2:]], axis=0)
        found |= np.abs(load[1:-1] - median) > _LEAST_HEIGHT * np.abs(median).max()
    return float(result.time[1 + found.argmax()]) if found.any() else None
