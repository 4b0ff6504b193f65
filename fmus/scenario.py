"""The reduced model's memory image for a plant FMU, and the scenario file with turbine, wind, sea and state."""

import hashlib
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cosim.control import Controller, Kernel
from cosim.export.memory_image import MemoryImage, Variable, fields
from cosim.native.jit import aligned_record, record_in
from cosim.plants import ReducedPlant, Start
from cosim.plants.reduced import loop, records
from cosim.plants.reduced.offshore import loop as offshore_loop
from cosim.plants.reduced.offshore.records import progress_type, scenario_type
from cosim.plants.reduced.offshore.simulation import OffshoreSimulation, channel_offsets
from cosim.plants.reduced.simulation import further_offset
from cosim.signals import CHANNELS, ESTIMATES, LIDAR, UNITS, Demands, Measurements, Row, assign
from cosim.turbine import Turbine
from cosim.waves import Sea
from cosim.wind import Wind

#: In a plant FMU: the digest of its turbine, its time step, and its further channels.
IDENTITY_FILE = "resources/identity.json"
#: A scenario file begins with the FMU's token and the file's size. `load_scenario` in c/instance.c reads it.
_HEADER = struct.Struct("<56sQ")


def plant_stages(*, segmented: bool = False, offshore: bool = False) -> list[Kernel]:
    """Return the reduced model without a controller, as the only stage of an export."""
    layout = records.SEGMENTED if segmented else records.MODAL
    if offshore:
        return [
            Kernel(
                offshore_loop.open_loop(layout),
                aligned_record(scenario_type(layout)),
                progress_type(layout),
                name="turbine",
            )
        ]
    return [Kernel(loop.open_loop(layout), aligned_record(layout.scenario), layout.progress, name="turbine")]


def stages_of(turbine: Turbine) -> Callable[[], list[Kernel]]:
    """Return the function that gives the stages of a turbine's plant FMU."""
    return partial(plant_stages, segmented=bool(turbine.blade_sections), offshore=bool(turbine.offshore))


def _progress_type(turbine: Turbine) -> np.dtype:
    layout = records.layout_for(turbine)
    return progress_type(layout) if turbine.offshore else layout.progress


def model_fingerprint(turbine: Turbine) -> str:
    """Return a digest of the source code of the model that a turbine needs."""
    source = (offshore_loop if turbine.offshore else loop).source_fingerprint()
    return hashlib.sha256((source + records.layout_for(turbine).name).encode()).hexdigest()


def plant_image(plant: ReducedPlant) -> MemoryImage:
    """Return the image whose inputs are the demands, and whose outputs are the measurements and the channels."""
    turbine = plant.turbine
    image = MemoryImage(stages_of(turbine)(), constant=True)
    not_outputs = ("time", "time_step", "blade_count", "power_set_point", *ESTIMATES, *LIDAR)
    image.variables += fields(Demands, image.demands_at, "input", prefix="demands.")
    image.variables += [
        field for field in fields(Measurements, image.measurements_at, "output") if field.name not in not_outputs
    ]
    parts: Any = _progress_type(turbine).fields
    at = {name: image.stages[0].state + offset for name, (_, offset) in parts.items()}
    for field in fields(Row, at["row"], "output"):
        unit, description, blade = CHANNELS[field.name]
        if blade <= turbine.rotor.blade_count:
            image.variables.append(field._replace(unit=unit, description=description, scale=1 / UNITS.get(unit, 1)))
    for name, (unit, offset) in channel_offsets(plant.support).items() if plant.support else ():
        channel = Variable(name, unit, f"OpenFAST's {name}", at["offshore"] + offset, 1, np.dtype(float), "output")
        image.variables.append(channel)
    for name, further in plant.further_channels.items():
        offset = at["state"] + further_offset(records.layout_for(turbine), further)
        image.variables.append(Variable(name, further.unit, further.description, offset, 1, np.dtype(float), "output"))
    return image


def turbine_digest(turbine: Turbine) -> str:
    """Return a digest of the turbine's physical data and of the model's source code."""
    physical = turbine.model_dump_json(exclude={"name", "source", "notes", "operation", "bladed_interface"})
    return hashlib.sha256((physical + model_fingerprint(turbine)).encode()).hexdigest()


def scenario_file(
    image: MemoryImage, plant: ReducedPlant, wind: Wind, start: Start, controller: Controller | None, waves: Sea | None
) -> bytes:
    """Write the state at time 0 into the image, and return the contents of the scenario file that starts from it."""
    simulation = plant.begin(wind, start, controller, waves=waves)
    (row,) = simulation.advance(1)
    assign(record_in(image.block, Measurements, image.measurements_at), simulation.measurements)
    assign(record_in(image.block, Demands, image.demands_at), simulation.demands)
    progress = record_in(image.block, _progress_type(plant.turbine), image.stages[0].state)
    assign(progress.state, simulation.state)
    assign(progress.row, row)
    if isinstance(simulation, OffshoreSimulation):
        assign(progress.offshore, simulation.offshore)
    body = image.block.tobytes() + simulation.scenario()
    return _HEADER.pack(image.token.encode(), _HEADER.size + len(body)) + body
