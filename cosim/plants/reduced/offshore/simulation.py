"""The state of one run of an offshore turbine, and the table of its sea."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.native.jit import aligned_memory, aligned_record, record_in
from cosim.plants.reduced.offshore import loop, records
from cosim.plants.reduced.offshore.assembly import Assembly
from cosim.plants.reduced.offshore.records import ELEVATION
from cosim.plants.reduced.simulation import Simulation
from cosim.signals import Array, Record, assign
from cosim.support.elements.interface import LOADS, PITCH, ROLL, platform_axes
from cosim.support.elements.strip_theory import DRAG_STATIONS, FLOW_VALUES
from cosim.waves import Sea
from cosim.wind import FullField, Wind


class OffshoreSimulation(Simulation):
    """A `Simulation` on a moving base. It starts at rest with the platform undisplaced."""

    steps_to_converge = 3  # the mass matrix leaves out the tower's deflection, so each step is one Newton iteration

    def __init__(self, assembly: Assembly, model: Record, wind: Wind, yaw: float, sea: Sea) -> None:
        super().__init__(model, wind, yaw)
        self.assembly, self.offshore_model = assembly, assembly.model
        self.offshore = own = aligned_record(records.OffshoreState)
        own.is_free = assembly.is_free
        self._grid = (
            (wind.y[-1], wind.z[0], wind.z[-1]) if isinstance(wind, FullField) else (math.inf, -math.inf, math.inf)
        )
        self.plant_outputs |= {
            name: (unit, np.asarray(own.base).ctypes.data + offset)
            for name, (unit, offset) in channel_offsets(assembly).items()
        }
        self.set_sea(sea)
        self.place(np.zeros(len(own.is_free)))

    @property
    def state_records(self) -> list[Record]:
        return [self.state, self.offshore]

    def set_sea(self, sea: Sea) -> None:
        """Compute the wave loads and the flow of a sea that `Assembly.applied_sea` has returned."""
        self.sea_memory = _pack_sea(self.assembly, sea)
        self.sea = record_in(self.sea_memory, records.SeaSource)
        self.sea.wind_half_width, self.sea.wind_bottom, self.sea.wind_top = self._grid

    def place(self, position: Array) -> None:
        """Put the base at rest at the given coordinates, with the mooring lines in equilibrium."""
        motion = self.offshore.motion
        motion.position, motion.velocity, motion.acceleration = position, 0, 0
        motion.rotation = platform_axes(position)
        if moorings := self.assembly.moorings:
            moorings.reset()
            moorings.initialise(self.assembly.model.moorings, self.offshore.moorings, position)
        self.state.substeps_to_factorisation = 0

    def scenario(self) -> bytes:
        """Return a record of `scenario_type`, followed by the wind's data and then by the table of the sea."""
        scenario_type = records.scenario_type(self.layout)
        fields: Any = scenario_type.fields
        table_at = fields["sea"][0].fields["samples"][1]
        scenario = aligned_record(scenario_type)
        for name, record in (("model", self.model), ("offshore", self.offshore_model), ("sea", self.sea)):
            assign(scenario[name], record)
        row_size, wind_ends = self.sea.samples[0].nbytes, fields["wind"][1] + self.wind_memory.nbytes
        rows_before, remainder = divmod(wind_ends - fields["sea"][1] - table_at, row_size)
        scenario.sea.first_row = rows_before + 1
        start = scenario.tobytes()[: fields["wind"][1]] + self.wind_memory.tobytes()
        return start + bytes(row_size - remainder) + self.sea_memory[table_at:].tobytes()

    def _call_loop(self, *arguments: Any) -> int:
        return int(loop.compiled_loop(self.layout)(self.offshore_model, self.offshore, self.sea, *arguments))

    def _failure(self, status: int, when: str, row: np.void) -> str:
        channels, (half_width, bottom, top) = self.offshore.channels, self._grid
        if status == loop.LEFT_WIND_FIELD:
            return (
                f"the rotor left the wind grid {when}, with PtfmSway at {channels.PtfmSway:.3g} m, PtfmHeave at "
                f"{channels.PtfmHeave:.3g} m and PtfmPitch at {channels.PtfmPitch:.3g}°. The grid spans y = "
                f"±{half_width:.1f} m and z = {bottom:.1f} to {top:.1f} m. Use a larger grid."
            )
        if status == loop.CAPSIZED:
            roll, pitch = np.degrees(self.offshore.motion.position[[ROLL, PITCH]])
            return (
                f"diverged {when}: PtfmRoll is {roll:.3g}° and PtfmPitch {pitch:.3g}°. The limit of the platform's "
                f"tilt is {math.degrees(loop.MAX_TILT):.0f}°."
            )
        if status == loop.LINE_UNSOLVED and self.assembly.moorings:
            line = self.assembly.moorings.channels[self.offshore.moorings.unsolved - 1]
            return f"diverged {when}: no static shape was found for the mooring line of {line}."
        return super()._failure(status, when, row)


def channel_offsets(assembly: Assembly) -> dict[str, tuple[str, int]]:
    """Return the unit of each offshore channel, and the offset in bytes of its value in an `OffshoreState`."""
    fields: Any = records.OffshoreState.fields
    (channels, first_channel), (moorings, first_of_moorings) = fields["channels"], fields["moorings"]
    offsets = {name: first_channel + channels.fields[name][1] for name in channels.names}
    first_tension = first_of_moorings + moorings.fields["fairlead_tension"][1]
    for index, name in enumerate(assembly.moorings.channels if assembly.moorings else ()):
        offsets[name] = first_tension + index * np.dtype(float).itemsize
    return {name: (unit, offsets[name]) for name, unit in assembly.channels.items()}


def _pack_sea(assembly: Assembly, sea: Sea) -> NDArray[np.uint8]:
    """Return the bytes of a `SeaSource` record, followed by its table."""
    strips, count = assembly.strip_theory, sea.sample_count
    rows = 1 + FLOW_VALUES * bool(strips and strips.has_drag)
    start, shape = records.SeaSource.fields["samples"][1], (count + 3, rows, DRAG_STATIONS)  # type: ignore[index]
    memory = aligned_memory(start + math.prod(shape) * np.dtype(np.float32).itemsize)
    source, table = record_in(memory, records.SeaSource), memory[start:].view(np.float32).reshape(shape)
    source.samples_per_second, source.period, source.rows_per_sample = 1 / sea.time_step, count, rows

    period = table[1:-2]
    loads: Array = np.zeros((count, LOADS))
    if strips:
        loads, flow = strips.wave_series(sea)
        period[:, 1:] = flow[:, : rows - 1]
    if assembly.potential_flow:
        loads = loads + assembly.potential_flow.wave_loads(sea)
    period[:, 0, :LOADS], period[:, 0, ELEVATION] = loads, sea.elevation
    table[0], table[-2:] = period[-1], period[:2]
    return memory
