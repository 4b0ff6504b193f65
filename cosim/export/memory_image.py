"""The memory image of an export: one block of memory with the signals, and each stage's parameters and state.

c/memory_image.h is its counterpart in the exported library.
"""

import hashlib
import math
import re
import uuid
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.control import Controller, Kernel, PythonStage
from cosim.control.core.contract import Stage
from cosim.control.core.python_stage import source_text
from cosim.native.jit import record_in
from cosim.native.toolchain.call_graph import names_used
from cosim.signals import (
    ESTIMATES,
    LIDAR,
    PLATFORM_MOTION,
    Demands,
    Measurements,
    Quantity,
    Record,
    new_record,
    quantities,
    record_type,
)

Role = Literal["parameter", "input", "output"]
#: The offset that is given for parameters that are kept outside the block, as the image's constants.
IN_CONSTANTS = -1
_ALIGNMENT = 64  # bytes, of every record in the block
#: The measurements that not every host has, and that an export asks for only if its code names them.
_OPTIONAL = ("power_set_point", *PLATFORM_MOTION, *LIDAR)


class Variable(NamedTuple):
    """A number or an array in the block that the host can read or set."""

    name: str
    unit: str
    description: str
    offset: int  # bytes
    length: int  # elements
    type: np.dtype
    role: Role
    scale: float = 1.0  # the host's value divided by the block's


class PlacedStage(NamedTuple):
    """A stage, with its unique name in the export and the offsets of its records."""

    stage: Stage
    name: str
    parameters: int
    state: int  # 0 for a stage that is not a kernel


class MemoryImage:
    """The layout and the initial contents of the block for a chain of stages.

    `variables` starts with the stages' parameters and outputs, and a front end adds the signals that it exposes. With
    `constant`, the parameters are neither in the block nor among the variables.
    """

    def __init__(self, stages: Sequence[Stage], *, constant: bool = False) -> None:
        self._memory = bytearray()
        self.measurements_at = self._place(new_record(Measurements))
        self.demands_at = self._place(new_record(Demands))
        self.stages: list[PlacedStage] = []
        self.variables: list[Variable] = []
        for stage in stages:
            self._add(stage, constant)

    @property
    def block(self) -> NDArray[np.uint8]:
        """A writable view of the block's initial contents."""
        return np.frombuffer(self._memory, np.uint8)

    @property
    def unsaved(self) -> range:
        """The bytes of the block that a checkpoint leaves out.

        The platform's motion and the lidar, at the end of the measurements, are saved only if the host can set or read
        them as variables. All other exports thus have the checkpoints and tokens of version 0.1, which had no such
        fields.
        """
        trailing = self._trailing_fields()
        first, exposed = trailing[0].offset, {variable.offset for variable in self.variables}
        is_saved = any(field.offset in exposed for field in trailing)
        return range(self.demands_at if is_saved else first + -first % _ALIGNMENT, self.demands_at)

    @property
    def token(self) -> str:
        """A digest of the saved layout. A binary refuses a checkpoint or an FMU description with another token."""
        unsaved = self.unsaved

        def saved(offset: int) -> int:
            return offset - len(unsaved) if offset >= unsaved.stop else offset

        states = [(each.name, saved(each.state), str(getattr(each.stage, "state", ""))) for each in self.stages]
        variables = [(each.name, saved(each.offset), each.length, each.role) for each in self.variables]
        layout = repr((states, variables, saved(len(self._memory))))
        return str(uuid.UUID(bytes=hashlib.sha256(layout.encode()).digest()[:16]))

    def exported_block(self) -> NDArray[np.uint8]:
        """Return the initial block for a library. Platform and lidar are NaN unless they are variables.

        If a stage reads a field that `measurements_needed` has missed, the run then fails instead of using a zero.
        """
        block, exposed = self.block.copy(), {variable.offset for variable in self.variables}
        measurements = record_in(block, Measurements, self.measurements_at)
        for field in self._trailing_fields():
            if field.offset not in exposed:
                measurements[field.name] = np.nan
        return block

    def values(self, variable: Variable) -> list[Any]:
        """Return the initial values of a variable."""
        return list(np.frombuffer(self._memory, variable.type, variable.length, variable.offset).tolist())

    def _trailing_fields(self) -> list[Variable]:
        measured = fields(Measurements, self.measurements_at, "input")
        return [field for field in measured if field.name in PLATFORM_MOTION + LIDAR]

    def _place(self, record: Record) -> int:
        """Append a record to the block, and return its offset."""
        self._memory += bytes(-len(self._memory) % _ALIGNMENT)
        self._memory += record.tobytes()
        return len(self._memory) - int(record.dtype.itemsize)

    def _add(self, stage: Stage, constant: bool) -> None:
        name = base = identifier(getattr(stage, "name", "stage"))
        while name.lower() in (placed.name.lower() for placed in self.stages):
            name = f"{base}_{len(self.stages) + 1}" if name == base else f"{name}_"
        parameters = parameter_record(stage)
        parameters_at = IN_CONSTANTS if constant else self._place(parameters)
        if not constant:
            self.variables += fields(parameters.dtype, parameters_at, "parameter", prefix=f"{name}.")
        state_at = self._place(new_record(stage.state)) if isinstance(stage, Kernel) else 0
        if isinstance(stage, Kernel):
            by_field = {variable.name: variable for variable in fields(stage.state, state_at, "output", private=True)}
            self.variables += [by_field[source]._replace(name=channel) for channel, source in stage.outputs.items()]
        self.stages.append(PlacedStage(stage, name, parameters_at, state_at))


def identifier(name: str) -> str:
    """Return a name as a valid identifier of C and FMI."""
    word = re.sub(r"\W", "_", name, flags=re.ASCII)
    return word if word[:1].isalpha() else f"m{word}"


def parameter_record(stage: Stage) -> Record:
    """Return a kernel's parameters, or a record of those options of a Python stage that are numbers or booleans."""
    if isinstance(stage, Kernel):
        return stage.parameters
    options = stage.options if isinstance(stage, PythonStage) else {}
    kinds = {bool: "?", int: "f8", float: "f8"}  # a default of 2 does not rule out 2.5
    numbers = {name: value for name, value in options.items() if type(value) in kinds}
    described = [Quantity(name, type=kinds[type(value)]) for name, value in numbers.items()]
    return new_record(record_type(*described, Quantity("_spare")), **numbers)  # a record cannot be empty


def fields(dtype: np.dtype, start: int, role: Role, *, prefix: str = "", private: bool = False) -> Iterator[Variable]:
    """Yield a variable for each numeric field of a record at offset `start`.

    Fields whose names begin with an underscore are left out, unless `private` is set.
    """
    offsets: Any = dtype.fields
    for name, unit, description, *_ in quantities(dtype):
        if dtype[name].base.kind in "fiub" and (private or not name.startswith("_")):
            offset, length = start + offsets[name][1], math.prod(dtype[name].shape)
            yield Variable(prefix + name, unit, description, offset, length, dtype[name].base, role)


def measurements_needed(controller: Controller) -> set[str]:
    """Return the names of the measurements that the host must supply to a controller."""
    supplied = set(Measurements.names or ()) - set(ESTIMATES)
    needed: set[str] = set()
    for stage in controller.stages:
        if isinstance(stage, Kernel):
            needed.update(names_used(stage.step) if stage.reads is None else stage.reads)
        elif isinstance(stage, PythonStage):
            source = source_text(stage)
            needed.update(name for name in supplied if name not in _OPTIONAL or source is None or name in source)
        else:
            needed |= supplied
    return needed & supplied


def is_read_only(controller: Controller) -> bool:
    """Return whether no stage of a controller changes the demands."""
    return all(isinstance(stage, Kernel) and stage.read_only for stage in controller.stages)
