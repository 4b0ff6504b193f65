"""The closed loop, compiled as one function."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import types
from numpy.typing import NDArray

from cosim.native.calls import call_stage, number_at
from cosim.native.jit import FAST, announcing, fingerprint, inline
from cosim.native.vectors import dot, lane, load, project
from cosim.plants.reduced import layout
from cosim.plants.reduced.inflow import set_time
from cosim.plants.reduced.motion import take_step
from cosim.plants.reduced.sensors import record_demands, sense
from cosim.signals import Array, Demands, Measurements, Record

# Why the loop ended. A status of 0 or more is the index of the controller stage that failed.
FINISHED, BLADE_DIVERGED, TOWER_DIVERGED, ROTOR_DIVERGED, BAD_DEMAND = range(-1, -6, -1)

_COMPILED_MODULES = ("aerodynamics", "blades", "inflow", "layout", "motion", "sensors", "support", "unsteady", "wake")


@inline
def _divergence(model: Record, state: Record, row: Record) -> int:
    """Every test is written so that NaN fails it."""
    if not abs(row.RotSpeed) < model.max_rotor_speed:
        return ROTOR_DIVERGED
    if not row.TTDspFA**2 + row.TTDspSS**2 < model.max_tower_deflection**2:
        return TOWER_DIVERGED
    tip = project(load(model.blade.tip_shape), load(state.blades.position))
    for index in range(model.blade_count):
        if not lane(dot(tip, tip), index) < model.max_tip_deflection**2:
            return BLADE_DIVERGED
    return FINISHED


@inline
def _sound(model: Record, demands: Record) -> bool:
    sound = math.isfinite(demands.generator_torque + demands.yaw_rate)
    for index in range(model.blade_count):
        sound &= abs(demands.pitch[index]) <= math.pi
    return sound


@cache
def compiled_loop() -> Any:
    """Return the loop, from the cache on disk or freshly compiled."""
    here = Path(__file__).parent
    library = here.parents[1]
    source_code = fingerprint(
        *(here / f"{name}.py" for name in _COMPILED_MODULES),
        *(library / "native" / f"{name}.py" for name in ("calls", "jit", "vector_math", "vector_types", "vectors")),
        *(library / "turbine" / f"{name}.py" for name in ("induction", "steady")),
    )

    def advance(
        model: Record,
        state: Record,
        wind: Record,
        counts: NDArray,
        table: Array,
        stages: NDArray,
        measured: Record,
        demands: Record,
        rows: NDArray,
        sources: NDArray,
        outputs: NDArray,
    ) -> int:
        """Take one time step for each row, calling the stages after it, and return the status.

        `outputs` receives the numbers at the addresses in `sources`.
        """
        _ = source_code
        for index in range(len(rows)):
            row = rows[index]
            substeps = model.substeps if state.step else 1
            step = model.time_step / substeps if state.step else 0.0
            measured.time = state.step * model.time_step
            for left in range(substeps - 1, -1, -1):
                set_time(wind, table, measured.time - left * step)
                solution = take_step(model, state, demands, wind, counts, step)
                if left == 0:
                    sense(model, state, solution, demands, measured, row)
            state.step += 1
            status = _divergence(model, state, row)
            if status != FINISHED:
                return status
            for stage in range(len(stages)):
                if call_stage(stages[stage, 0], stages[stage, 1], stages[stage, 2], measured, demands) > 0:
                    return stage
            if not _sound(model, demands):
                return BAD_DEMAND
            record_demands(model, measured, demands, row)
            for output in range(len(sources)):
                outputs[index, output] = number_at(sources[output])
        return FINISHED

    model, state, wind, measured, demands, row = map(
        numba.from_dtype, (layout.Model, layout.State, layout.WindSource, Measurements, Demands, layout.Row)
    )
    counts = types.Array(types.int16, 1, "C", readonly=True)
    signature = (
        *(model, state, wind, counts, types.float64[:, ::1], types.uint64[:, ::1], measured, demands, row[::1]),
        *(types.uint64[::1], types.float32[:, ::1]),
    )
    with announcing("the turbine model (under a minute)"):
        return numba.njit(signature, cache=True, nogil=True, no_cfunc_wrapper=True, **FAST)(advance)
