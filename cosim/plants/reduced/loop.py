"""The time loop of plant and controller, compiled as one function and cached on disk."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import types
from numpy.typing import NDArray

from cosim.native.calls import call_stage, number_at
from cosim.native.jit import announcing, compile_cached, fingerprint, inline
from cosim.native.simd.vectors import dot, lane
from cosim.plants.reduced import records
from cosim.plants.reduced.aero.wind_sampling import set_time
from cosim.plants.reduced.integrator import take_step
from cosim.plants.reduced.outputs import write_demand_channels, write_outputs
from cosim.plants.reduced.records import Layout
from cosim.plants.reduced.structure import blade_models
from cosim.plants.reduced.structure.tower_nacelle import tower_base_moment
from cosim.signals import Demands, Measurements, Record, Row

# The status with which the loop ends. A status of 0 or more is the index of the controller stage that failed.
FINISHED, BLADE_DIVERGED, TOWER_DIVERGED, ROTOR_DIVERGED, BAD_DEMAND = range(-1, -6, -1)


@inline
def check_divergence(model: Record, state: Record, row: Record) -> int:
    """Return FINISHED, or the status of the first limit that is exceeded. NaN exceeds every limit."""
    if not abs(row.RotSpeed) < model.max_rotor_speed:
        return ROTOR_DIVERGED
    if not row.TTDspFA**2 + row.TTDspSS**2 < model.max_tower_deflection**2:
        return TOWER_DIVERGED
    tip = blade_models.tip_deflection(model.blade, state.blades)
    for index in range(model.blade_count):
        if not lane(dot(tip, tip), index) < model.max_tip_deflection**2:
            return BLADE_DIVERGED
    return FINISHED


@inline
def demands_are_valid(model: Record, demands: Record) -> bool:
    """Return whether all demands are finite, and the pitch demands within half a turn."""
    valid = math.isfinite(demands.generator_torque + demands.yaw_rate + demands.brake_torque)
    for index in range(model.blade_count):
        valid &= abs(demands.pitch[index]) <= math.pi
    return valid


@inline
def _take_time_step(model: Record, state: Record, wind: Record, measured: Record, demands: Record, row: Record) -> int:
    """Take one time step in substeps, write the outputs, and return the status. The step at time 0 has length 0."""
    substeps = model.substeps if state.step else 1
    step = model.time_step / substeps if state.step else 0.0
    measured.time = state.step * model.time_step
    for remaining in range(substeps - 1, -1, -1):
        set_time(wind, measured.time - remaining * step)
        solution = take_step(model, state, demands, wind, step)
        if remaining == 0:
            top = write_outputs(model, state, solution, None, demands, measured, row)
            moment = tower_base_moment(model.tower, state, solution.kinematics, top, solution.tower_aero)
            row.TwrBsMxt, row.TwrBsMyt, row.TwrBsMzt = moment.x, moment.y, moment.z
    state.step += 1
    return check_divergence(model, state, row)


@inline
def call_controller(
    model: Record, stages: NDArray, measured: Record, demands: Record, row: Record, sources: NDArray, outputs: NDArray
) -> int:
    """Call the controller's stages, record the demands and the values at `sources`, and return the status."""
    for stage in range(len(stages)):
        if call_stage(stages[stage, 0], stages[stage, 1], stages[stage, 2], measured, demands) > 0:
            return stage
    if not demands_are_valid(model, demands):
        return BAD_DEMAND
    write_demand_channels(model, measured, demands, row)
    for output in range(len(sources)):
        outputs[output] = number_at(sources[output])
    return FINISHED


def source_fingerprint(*further_sources: Path) -> str:
    """Return a digest of all source files of the compiled model, which serves as the key of its cache."""
    here = Path(__file__).parent
    package = here.parents[1]
    return fingerprint(
        *(path for folder in (here / "aero", here / "structure") for path in sorted(folder.glob("*.py"))),
        *(here / f"{name}.py" for name in ("brake", "further_outputs", "integrator", "newmark", "outputs", "records")),
        *sorted((package / "native" / "simd").glob("*.py")),
        *(package / "native" / f"{name}.py" for name in ("calls", "jit", "scalar_math")),
        *(package / "turbine" / f"{name}.py" for name in ("blade_sections", "induction", "steady")),
        *(package / "signals.py", here.parent / "channels.py", Path(__file__)),
        *further_sources,
    )


def argument_types(layout: Layout) -> tuple[Any, ...]:
    """Return numba's types of the arguments of the closed loop."""
    model, state, wind, measured, demands, row = map(
        numba.from_dtype, (layout.model, layout.state, records.WindSource, Measurements, Demands, Row)
    )
    arrays = row[::1], types.uint64[::1], types.float32[:, ::1]
    return model, state, wind, types.uint64[:, ::1], measured, demands, *arrays


@cache
def compiled_loop(layout: Layout) -> Any:
    """Return the closed loop, from the cache on disk or freshly compiled."""
    source_digest = source_fingerprint()

    def advance(
        model: Record,
        state: Record,
        wind: Record,
        stages: NDArray,
        measured: Record,
        demands: Record,
        rows: NDArray,
        sources: NDArray,
        outputs: NDArray,
    ) -> int:
        """For each row, take one time step and call the controller's stages. Return the status.

        `stages` holds the addresses of each stage's function, parameters and state. `sources` holds the addresses of
        the values that the stages record, and `outputs` receives one row of those values for each step.
        """
        _ = source_digest  # numba includes closure variables in the cache key
        for index in range(len(rows)):
            status = _take_time_step(model, state, wind, measured, demands, rows[index])
            if status == FINISHED:
                status = call_controller(model, stages, measured, demands, rows[index], sources, outputs[index])
            if status != FINISHED:
                return status
        return FINISHED

    with announcing("the turbine model (under a minute)"):
        return compile_cached(advance, layout.name, argument_types(layout), nogil=True)


@cache
def open_loop(layout: Layout) -> Any:
    """Return one time step in the form of a kernel, for export. It raises an exception if the run diverges."""
    source_digest = source_fingerprint()

    def turbine_model(scenario: Record, progress: Record, measured: Record, demands: Record) -> None:
        _ = source_digest
        model = scenario.model
        if not demands_are_valid(model, demands):
            raise ValueError("a demand is not finite, or a pitch demand exceeds half a turn")
        if _take_time_step(model, progress.state, scenario.wind, measured, demands, progress.row) != FINISHED:
            raise ValueError("the run has diverged")
        write_demand_channels(model, measured, demands, progress.row)

    return compile_cached(turbine_model, layout.name)
