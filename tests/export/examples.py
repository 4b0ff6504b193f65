"""What the tests of exports share."""

from functools import cache

import fmpy
import numpy as np
from fmpy.simulation import instantiate_fmu

from cosim.control import Controller
from cosim.study.case.controller_registry import builtin_stage
from cosim.turbine import load_turbine
from cosim.wind import turbulent_wind
from tests.editing import changed
from tests.hosts import calls

WIND = turbulent_wind(14, turbulence="B", hub_height=90, size=140, duration=30, seed=1, grid=7)
TIME = 0.025 * np.arange(400)
SPEED, MOMENT = 123 + 3 * np.sin(TIME), 1e6 * np.sin(TIME) * np.sin(7 * TIME)
RUN = calls(400, r20=SPEED, r30=MOMENT, r4=0.2, r33=0.2, r34=0.2)

PYTHON_CONTROLLER = """
from collections import deque

import numpy as np


class Filter:
    def __init__(self):
        self.state = np.zeros(2)


class Mine:
    def __init__(self, gain=2.0, fail_at=1e9, window=4):
        self.gain, self.fail_at, self.filter, self.recent = gain, fail_at, Filter(), deque(maxlen=window)
        if gain < 0:
            raise ValueError("the gain is negative")

    def step(self, measurements, demands):
        self.recent.append(measurements.generator_speed)
        self.filter.state += 0.01 * (np.mean(self.recent) - self.filter.state[0])
        demands.generator_torque = self.gain * measurements.generator_speed**2
        demands.pitch[:] = 1e-3 * self.filter.state[0]
        if measurements.time >= self.fail_at:
            raise KeyError("lost")
"""


@cache
def built_in(name):
    """Return a built-in type of stage for the NREL 5 MW turbine. Some take seconds to design, hence the cache."""
    turbine = load_turbine("nrel5mw")
    if name == "yaw_ipc":
        turbine = changed(turbine, nacelle={"yaw_stiffness": 0.0})
    options = {"rainflow": {"signal": "RootMyb2"}, "preisach": {"signal": "LSSTipMzs"}}
    options |= {"derating": {"power_percent": 90}, "actuators": {"pitch_frequency": 6}}
    options |= {"yaw_control": {"dead_band_deg": 1}, "speed_exclusion": {"rotor_speed_rpm": 11.3, "width_percent": 12}}
    if name == "floating_feedback":
        turbine = load_turbine("nrel5mw-spar")
    return Controller(builtin_stage(name, turbine, options.get(name, {})))


class Fmu:
    """An instance driven through FMPy alone, with its variables by name."""

    def __init__(self, path, folder, start=0.0, **values):
        self.model = fmpy.read_model_description(str(path))
        self.references = {variable.name: variable.valueReference for variable in self.model.modelVariables}
        self.old = self.model.fmiVersion == "2.0"
        if not (folder / "modelDescription.xml").exists():  # a loaded binary must not be overwritten
            fmpy.extract(str(path), str(folder))
        self.fmu = instantiate_fmu(str(folder), self.model)
        self.begin(start, values)

    def begin(self, start, values):
        self.time = start
        self.set(values)
        if self.old:
            self.fmu.setupExperiment(startTime=start)
        self.fmu.enterInitializationMode(**{} if self.old else {"startTime": start})
        self.fmu.exitInitializationMode()

    def set(self, values):
        (self.fmu.setReal if self.old else self.fmu.setFloat64)(
            [self.references[name] for name in values], list(map(float, values.values()))
        )

    def get(self, *names):
        return (self.fmu.getReal if self.old else self.fmu.getFloat64)([self.references[name] for name in names])

    def step(self, length):
        self.fmu.doStep(self.time, length)
        self.time += length

    def state_call(self, verb, *arguments):
        name = next(name for name in dir(self.fmu) if name.lower() == f"{verb}fmustate")
        return getattr(self.fmu, name)(*arguments)
