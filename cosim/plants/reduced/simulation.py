"""The state of one run of the reduced model, and the Python interface to its compiled loop."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.control.core.contract import RunningStage, recorded
from cosim.errors import RunError
from cosim.native.jit import aligned_memory, aligned_record, record_in
from cosim.native.simd.vectors import GATHER_SCALE
from cosim.plants.channels import QUANTITY_SHAPES, FurtherChannel
from cosim.plants.reduced import loop, records
from cosim.plants.reduced.records import GENERATOR, YAW
from cosim.signals import RPM, Array, Demands, Measurements, Record, Row, address, new_record
from cosim.wind import FullField, Wind


class Simulation:
    """One run of a `Model` record in a wind. It starts at rest and undeflected, with blade 1 up and a yaw in rad."""

    #: How many steps of length 0 give the accelerations of a state.
    steps_to_converge = 1

    def __init__(self, model: Record, wind: Wind, yaw: float) -> None:
        self.model, self.layout = model, records.layout_of(model)
        self.wind_memory = _pack_wind(wind)
        self.wind = record_in(self.wind_memory, records.WindSource)
        self.measurements = new_record(Measurements, blade_count=model.blade_count)
        self.demands = new_record(Demands)
        self.state = aligned_record(self.layout.state)
        self.state.position[YAW] = self.state.yaw_neutral = yaw
        #: The unit and the address of each value that the plant records beside its row of channels.
        self.plant_outputs: dict[str, tuple[str, int]] = {}
        self.outputs = np.empty((0, 0), np.float32)

    @property
    def state_records(self) -> list[Record]:
        """All that changes during a run."""
        return [self.state]

    def save_state(self) -> list[NDArray[np.uint8]]:
        """Return a copy of the state, for `restore_state`."""
        return [_bytes_of(record).copy() for record in self.state_records]

    def restore_state(self, saved: list[NDArray[np.uint8]]) -> None:
        for record, values in zip(self.state_records, saved, strict=True):
            _bytes_of(record)[:] = values

    def scenario(self) -> bytes:
        """Return the constants of an exported model: a record of `Layout.scenario`, followed by the wind's data."""
        return bytes(self.model.tobytes() + self.wind_memory.tobytes())

    def set_operating_point(self, rotor_speed: float, pitch: float, generator_torque: float) -> None:
        """Set the rotor speed [rad/s], and both the present and the previous pitch [rad] and torque [N m] demands."""
        blades = slice(self.model.blade_count)
        self.state.velocity[GENERATOR] = rotor_speed
        self.demands.pitch[blades] = self.state.blades.pitch_demand[blades] = pitch
        self.demands.generator_torque = self.state.torque_demand = generator_torque
        if self.layout is records.SEGMENTED:
            drive = self.state.blades
            drive.pitch[blades], drive.pitch_rate, drive.pitch_acceleration = pitch, 0, 0

    def record(self, channels: Mapping[str, FurtherChannel]) -> None:
        """Add further channels to the `plant_outputs`. The model must be one that computes them."""
        start = address(self.state)
        self.plant_outputs |= {
            name: (channel.unit, start + further_offset(self.layout, channel)) for name, channel in channels.items()
        }

    def tip_deflections(self) -> Array:
        """Return the deflection of each blade's tip in its own frame [m], as [direction, blade]."""
        blades = self.state.blades
        tips = (
            blades.tip_deflection if self.layout is records.SEGMENTED else self.model.blade.tip_shape @ blades.position
        )
        return np.array(tips[:, : self.model.blade_count])

    def advance(self, steps: int, stages: Sequence[RunningStage] = ()) -> NDArray[np.void]:
        """Take `steps` time steps and return one row of channels for each. The first row of a run is at time 0.

        The `plant_outputs`, followed by the values that the controller's stages record, are left in `outputs`. Raises
        `RunError` if the run diverges or a stage fails.
        """
        rows, done = np.empty(steps, Row), 0
        sources = [address for _, address in self.plant_outputs.values()]
        first_outputs = np.empty((1, len(sources)), np.float32)
        if stages and steps and not self.state.step:
            # A DISCON library declares its outputs during its first call, so that call is made alone.
            self._run(rows[:1], stages, sources, first_outputs)
            done = 1
        of_stages = recorded(stages).values()
        self.outputs = np.empty((steps, len(sources) + len(of_stages)), np.float32)
        if done:
            self.outputs[0] = [*first_outputs[0], *(output.value for output in of_stages)]
        self._run(rows[done:], stages, sources + [output.address for output in of_stages], self.outputs[done:])
        return rows

    def _run(
        self, rows: NDArray[np.void], stages: Sequence[RunningStage], sources: list[int], outputs: NDArray[np.float32]
    ) -> None:
        pointers = np.array([stage.addresses for stage in stages], np.uint64).reshape(-1, 3)
        self.measurements.time_step, first = self.model.time_step, self.state.step
        arguments = self.model, self.state, self.wind, pointers, self.measurements, self.demands
        status = self._call_loop(*arguments, rows, np.array(sources, np.uint64), outputs)
        if status != loop.FINISHED:
            when = f"at {self.measurements.time:.3f} s"
            if status >= 0:
                raise RunError(f"the controller failed {when}: {stages[status].failure()}")
            raise RunError(self._failure(status, when, rows[self.state.step - first - 1]))

    def _call_loop(self, *arguments: Any) -> int:
        return int(loop.compiled_loop(self.layout)(*arguments))

    def _failure(self, status: int, when: str, row: np.void) -> str:
        return f"diverged {when}: {self._divergence_message(status, row)}"

    def _divergence_message(self, status: int, row: np.void) -> str:
        model, demands = self.model, self.demands
        if status == loop.ROTOR_DIVERGED:
            limit = model.max_rotor_speed / RPM
            return (
                f"RotSpeed is {row['RotSpeed'] / RPM:.4g} rpm. The limit is {limit:.3g} rpm, a tip Mach number of 0.9."
            )
        if status == loop.TOWER_DIVERGED:
            channel = "TTDspSS" if abs(row["TTDspSS"]) > abs(row["TTDspFA"]) else "TTDspFA"
            return (
                f"{channel} is {row[channel]:.4g} m. The limit of the tower top's deflection is "
                f"{model.max_tower_deflection:.3g} m."
            )
        if status == loop.BLADE_DIVERGED:
            tips = np.linalg.norm(self.tip_deflections(), axis=0)
            blade = int(np.argmax(tips))
            return (
                f"the tip deflection of blade {blade + 1} (OoPDefl{blade + 1}) is {tips[blade]:.4g} m. The limit is "
                f"{model.max_tip_deflection:.3g} m, half the blade's length."
            )
        for name, field in (
            ("GenTq", "generator_torque"),
            ("the rate of NacYaw", "yaw_rate"),
            ("HSSBrTq", "brake_torque"),
        ):
            if not np.isfinite(value := demands[field]):
                return f"the controller's demand for {name} is {value}."
        blade = int(np.argmax(np.abs(demands.pitch[: model.blade_count])))
        return (
            f"the controller's demand for BldPitch{blade + 1} is {demands.pitch[blade]:.4g} rad; it must lie within ±π."
        )


def further_offset(layout: records.Layout, channel: FurtherChannel) -> int:
    """Return the offset in bytes of a further channel's value in a `State`."""
    fields: Any = layout.state.fields
    entry = np.ravel_multi_index(channel.place, QUANTITY_SHAPES[channel.quantity]) if channel.place else 0
    return int(
        fields["further"][1] + fields["further"][0].fields[channel.quantity][1] + entry * np.dtype(float).itemsize
    )


def _bytes_of(record: Record) -> NDArray[np.uint8]:
    return np.asarray(record.base).view(np.uint8)


def _pack_wind(wind: Wind) -> NDArray[np.uint8]:
    """Return the bytes of a `WindSource` record, followed by the wind's data."""
    data_offset = records.WindSource.fields["samples"][1]  # type: ignore[index]

    def allocate(dtype: type, shape: tuple[int, ...]) -> tuple[NDArray[np.uint8], Record, NDArray[Any]]:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        # The record's own `samples` field pads the end, where `gather` reads two entries beyond the last point.
        memory = aligned_memory(records.WindSource.itemsize + size)
        source = record_in(memory, records.WindSource)
        source.clock_rate, source.steps = 1, shape[0]
        return memory, source, memory[data_offset : data_offset + size].view(dtype).reshape(shape)

    if not isinstance(wind, FullField):
        memory, source, table = allocate(np.float64, (len(wind.time), records.WIND_COLUMNS))
        source.reference_height, source.reference_length = wind.reference_height, wind.reference_length
        table[:] = np.column_stack([wind.time, *wind.columns(wind.time)])
        return memory

    # TurbSim's tower points become extra rows below the grid. The first tower point duplicates the lowest row.
    steps, rows, columns, _ = wind.counts.shape
    below = max(wind.tower_counts.shape[1] - 1, 0)
    memory, source, counts = allocate(np.int16, (steps, rows + below, columns, 3))
    counts[:, below:] = wind.counts
    if below:
        counts[:, :below] = wind.tower_counts[:, :0:-1, None]
    source.is_full_field, source.periodic, source.rows, source.columns = True, wind.periodic, rows + below, columns
    source.slices_per_second, source.columns_per_metre, source.rows_per_metre = (
        1 / wind.time_step,
        1 / wind.y_step,
        1 / wind.z_step,
    )
    source.slices_per_metre = source.slices_per_second / wind.mean_speed
    source.initial_slice, source.bottom = wind.lead * source.slices_per_metre, wind.bottom - below * wind.z_step
    source.scale, source.offset = 1 / (wind.slope * GATHER_SCALE), -wind.offset / wind.slope
    return memory
