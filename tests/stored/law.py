from cosim.control import Kernel
from cosim.signals import Quantity, new_record, record_type

Parameters = record_type(Quantity("gain", "N.m", "Torque per call"), Quantity("pitch", "rad", "Of each blade", 3))


def step(parameters, state, measurements, demands):
    state.calls += 1
    demands.generator_torque = parameters.gain * state.calls
    for blade in range(3):
        demands.pitch[blade] = parameters.pitch[blade]


def design():
    return Kernel(step, new_record(Parameters), record_type(Quantity("calls")), name="law")
