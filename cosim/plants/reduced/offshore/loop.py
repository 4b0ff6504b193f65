"""The time loop of an offshore turbine and its controller. It is compiled apart from the land model's."""

from functools import cache
from pathlib import Path
from typing import Any

import numba
from numpy.typing import NDArray

from cosim.native.jit import announcing, compile_cached, inline
from cosim.plants.reduced import loop
from cosim.plants.reduced.aero.wind_sampling import set_time
from cosim.plants.reduced.loop import BAD_DEMAND, FINISHED, call_controller, check_divergence, demands_are_valid
from cosim.plants.reduced.offshore import records
from cosim.plants.reduced.offshore.integrator import set_sea_time, take_step
from cosim.plants.reduced.offshore.outputs import rotor_is_in_wind_field, write_outputs
from cosim.plants.reduced.outputs import write_demand_channels
from cosim.plants.reduced.records import Layout
from cosim.signals import Record
from cosim.support.elements import interface
from cosim.support.elements.interface import PITCH, ROLL

# Further statuses with which the loop ends.
CAPSIZED, LINE_UNSOLVED, LEFT_WIND_FIELD = range(BAD_DEMAND - 1, BAD_DEMAND - 4, -1)
MAX_TILT = 0.6  # rad; linear hydrostatics has lost its meaning long before


@inline
def _take_time_step(
    model: Record,
    state: Record,
    wind: Record,
    offshore: Record,
    own: Record,
    sea: Record,
    measured: Record,
    demands: Record,
    row: Record,
) -> int:
    """Take one time step in substeps, write the outputs, and return the status. The step at time 0 has length 0."""
    substeps, in_field = model.substeps if state.step else 1, True
    step = model.time_step / substeps if state.step else 0.0
    measured.time = state.step * model.time_step
    for remaining in range(substeps - 1, -1, -1):
        time = measured.time - remaining * step
        set_time(wind, time)
        set_sea_time(sea, own, time)
        own.motion.time = time * wind.clock_rate  # it stands still during the trim, in which no line may break
        solution = take_step(model, state, offshore, own, demands, wind, step)
        if remaining == 0:
            write_outputs(model, state, offshore, own, solution, demands, measured, row)
            in_field = rotor_is_in_wind_field(model, offshore, own, solution, sea)
    state.step += 1
    status = check_divergence(model, state, row)
    if status != FINISHED:
        return status
    if not own.motion.position[ROLL] ** 2 + own.motion.position[PITCH] ** 2 < MAX_TILT**2:
        return CAPSIZED
    if own.moorings.unsolved:
        return LINE_UNSOLVED
    return FINISHED if in_field else LEFT_WIND_FIELD


def source_fingerprint() -> str:
    """Return a digest of all source files that the loop is compiled from."""
    here, there = Path(__file__).parent, Path(interface.__file__).parent
    own = ("integrator", "loop", "outputs", "platform_motion", "records")
    elements = ("interface", "mooring_dynamics", "mooring_lines", "potential_flow", "strip_theory")
    sources = [here / f"{name}.py" for name in own] + [there / f"{name}.py" for name in elements]
    return loop.source_fingerprint(*sources)


@cache
def compiled_loop(layout: Layout) -> Any:
    """Return the closed loop. It takes the offshore records, and then the arguments of the land model's loop."""
    source_digest = source_fingerprint()

    def advance(
        offshore: Record,
        own: Record,
        sea: Record,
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
        _ = source_digest  # numba includes closure variables in the cache key
        for index in range(len(rows)):
            status = _take_time_step(model, state, wind, offshore, own, sea, measured, demands, rows[index])
            if status == FINISHED:
                status = call_controller(model, stages, measured, demands, rows[index], sources, outputs[index])
            if status != FINISHED:
                return status
        return FINISHED

    own_types = map(numba.from_dtype, (records.OffshoreModel, records.OffshoreState, records.SeaSource))
    with announcing("the offshore model (about a minute)"):
        signature = (*own_types, *loop.argument_types(layout))
        return compile_cached(advance, layout.name, signature, nogil=True)


@cache
def open_loop(layout: Layout) -> Any:
    """Return one time step in the form of a kernel, for export. It raises an exception if the run diverges."""
    source_digest = source_fingerprint()

    def offshore_turbine_model(scenario: Record, progress: Record, measured: Record, demands: Record) -> None:
        _ = source_digest
        model, wind, sea, row = scenario.model, scenario.wind, scenario.sea, progress.row
        if not demands_are_valid(model, demands):
            raise ValueError("a demand is not finite, or a pitch demand exceeds half a turn")
        own = progress.offshore
        if (
            _take_time_step(model, progress.state, wind, scenario.offshore, own, sea, measured, demands, row)
            != FINISHED
        ):
            raise ValueError("the run has diverged, or the rotor has left the wind field")
        write_demand_channels(model, measured, demands, row)

    return compile_cached(offshore_turbine_model, layout.name)
