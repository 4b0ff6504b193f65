"""The moorings as a force element: quasi-static catenaries, or dynamic lines of lumped masses."""

import math

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.native.jit import aligned_record
from cosim.signals import Array, Record
from cosim.support.elements.interface import (
    PLATFORM_COORDINATES,
    BaseMotion,
    Surroundings,
    platform_axes,
)
from cosim.support.elements.mooring_dynamics import ALWAYS_SLACK, LANES, MAX_SEGMENTS
from cosim.support.elements.mooring_lines import MooringModel, MooringState, static_mooring_loads
from cosim.turbine.offshore.moorings import MooringLine, Moorings

_SEGMENTS = 24  # of a dynamic line, unless its transverse waves need longer ones
#: A transverse wave must take this many steps to cross a segment, which allows for 9 times the static tension.
_STEPS_PER_SEGMENT = 3
_NEVER = 1e30  # s
_ON_SEABED = 1.0  # m; an anchor that is closer to the seabed counts as lying on it
_DIFFERENCE_STEPS = np.array([1e-3] * 3 + [1e-5] * 3)  # m and rad, for the stiffness


class MooringElement:
    """The force element of a `Moorings` description."""

    def __init__(self, description: Moorings, surroundings: Surroundings) -> None:
        self._description, self._surroundings = description, surroundings
        self.channels = [f"FairTen{line.number}" for line in description.lines]
        #: The indices of the lines that are not lost from the start.
        self._present = [index for index, line in enumerate(description.lines) if line.break_time != 0]
        self._motion = aligned_record(BaseMotion)
        self.catenaries, self._catenary_state = self._records(dynamic=False)
        for index, line in enumerate(description.lines):
            self._fill_catenary(self.catenaries.lines[index], line)
            own = self._catenary_state.lines[index]
            own["horizontal"] = own["vertical"] = max(np.abs(self._weights(line)).sum() / 2, 1e3)
        self.static_loads(np.zeros(PLATFORM_COORDINATES))
        self._at_rest = aligned_record(MooringState, like=self._catenary_state)

    def model(self, step: float) -> Record:
        """Return the `MooringModel` for an integration step [s]."""
        if not self._description.dynamic:
            return self.catenaries
        model = self._records(dynamic=True)[0]
        model.groups["length"], model.groups["compliance"] = ALWAYS_SLACK, 1
        for index in self._present:
            self._fill_lumped(model, index, step)
        return model

    def static_loads(self, position: Array) -> Array:
        """Return the force and moment of the lines in equilibrium, with the platform at surge, ..., yaw."""
        self._solve(self.catenaries, self._catenary_state, position)
        return np.array(self._catenary_state.loads[:PLATFORM_COORDINATES])

    def stiffness(self, position: Array) -> Array:
        """Return the static 6 x 6 stiffness matrix at a position, by central differences."""
        changes = [
            self.static_loads(position - step) - self.static_loads(position + step)
            for step in np.diag(_DIFFERENCE_STEPS)
        ]
        return np.transpose(changes) / (2 * _DIFFERENCE_STEPS)

    def reset(self) -> None:
        """Start the next static solution from the undisplaced one, so that no result depends on an earlier run."""
        self._catenary_state = aligned_record(MooringState, like=self._at_rest)

    def initialise(self, model: Record, state: Record, position: Array) -> None:
        """Put the lines of a `MooringState` at rest in equilibrium."""
        self.static_loads(position)
        for name in ("horizontal", "vertical"):
            state.lines[name] = self._catenary_state.lines[name]
        self._solve(model, state, position)
        for index in self._present if model.dynamic else ():
            group, own, count = state.groups[index // LANES], state.lines[index], model.lines[index]["count"]
            nodes = own["position"][np.minimum(np.arange(MAX_SEGMENTS + 1), count)]
            group["position"][..., index % LANES] = group["predicted"][..., index % LANES] = nodes
            group["tension"][:count, index % LANES], group["velocity"] = own["tension"][:count], 0

    def _solve(self, model: Record, state: Record, position: Array) -> None:
        self._motion.position[:PLATFORM_COORDINATES] = position[:PLATFORM_COORDINATES]
        self._motion.rotation, state.unsolved = platform_axes(position), 0
        static_mooring_loads(model, state, self._motion)
        if state.unsolved:
            raise InputError(
                f"no static shape was found for mooring line {self._description.lines[state.unsolved - 1].number}. "
                "Check its length, its weight and the positions of its ends."
            )

    def _records(self, *, dynamic: bool) -> tuple[Record, Record]:
        model, surroundings = aligned_record(MooringModel), self._surroundings
        model.count, model.dynamic = len(self.channels), dynamic
        model.reference_point = surroundings.reference_point
        for record, line in zip(model.lines, self._description.lines, strict=False):
            record["anchor"], record["fairlead"] = line.anchor, line.fairlead - surroundings.reference_point
            record["break_time"] = _NEVER if line.break_time is None else line.break_time
            record["can_touch_down"] = line.anchor[2] < _ON_SEABED - surroundings.water.depth
            record["seabed"] = line.anchor[2] if record["can_touch_down"] else -surroundings.water.depth
        return model, aligned_record(MooringState)

    def _column(self, line: MooringLine, name: str) -> Array:
        """Return a property of each section or of its line type, from the fairlead down."""
        types = self._description.line_types
        return np.array([getattr(own if hasattr(own, name) else types[own.type], name) for own in line.sections[::-1]])

    def _displaced_mass(self, line: MooringLine) -> Array:
        return self._surroundings.water.density * math.pi / 4 * self._column(line, "diameter") ** 2

    def _weights(self, line: MooringLine) -> Array:
        """Return each section's weight in water [N]."""
        net_mass = self._column(line, "mass_density") - self._displaced_mass(line)
        return self._surroundings.gravity * net_mass * self._column(line, "length")

    def _point_weights(self, line: MooringLine) -> Array:
        displaced = self._surroundings.water.density * self._column(line, "top_volume")
        return self._surroundings.gravity * (self._column(line, "top_mass") - displaced)

    def _fill_catenary(self, record: np.void, line: MooringLine) -> None:
        used = slice(len(line.sections))
        record["count"], record["length"][used] = len(line.sections), self._column(line, "length")
        record["axial_stiffness"][used] = self._column(line, "axial_stiffness")
        record["weight_per_length"][used] = self._weights(line) / record["length"][used]
        record["friction"][used] = self._column(line, "seabed_friction") * (not self._description.dynamic)
        record["node_weight"][used] = self._point_weights(line)

    def _fill_lumped(self, model: Record, index: int, step: float) -> None:
        line, record, tension = (
            self._description.lines[index],
            model.lines[index],
            self._at_rest.fairlead_tension[index],
        )
        lengths, diameter = self._column(line, "length"), self._column(line, "diameter")
        mass = self._column(line, "mass_density") + self._column(line, "added_mass") * self._displaced_mass(line)
        if not mass.all():
            raise InputError(f"mooring line {line.number} has no mass. Give it one, or set 'dynamic: false'.")
        stable = lengths / (_STEPS_PER_SEGMENT * step * np.sqrt(tension / mass))
        counts: NDArray[np.int64] = np.maximum(np.minimum(_SEGMENTS * lengths / lengths.sum(), stable), 1).astype(int)
        count = record["count"] = counts.sum()
        assert count <= MAX_SEGMENTS

        def at_nodes(per_section: Array) -> Array:
            """Divide each section's total among its segments, and give half of each segment's share to each end."""
            return np.convolve(np.repeat(per_section / counts, counts), [0.5, 0.5])

        tops, density = np.cumsum(counts) - counts, self._surroundings.water.density
        record["length"][:count] = np.repeat(lengths / counts, counts)
        record["axial_stiffness"][:count] = np.repeat(self._column(line, "axial_stiffness"), counts)
        record["node_weight"][: count + 1] = at_nodes(self._weights(line))
        record["node_weight"][tops] += self._point_weights(line)
        node_mass = at_nodes(mass * lengths)
        node_mass[tops] += self._column(line, "top_mass")

        group, lane = model.groups[index // LANES], index % LANES
        group["count"] = max(group["count"], count)
        group["fairlead"][:, lane], group["seabed"][lane] = record["fairlead"], record["seabed"]
        group["break_time"][lane] = record["break_time"]
        columns = {
            "length": record["length"][:count],
            "compliance": record["length"][:count] / record["axial_stiffness"][:count],
            "weight": record["node_weight"],
            "inverse_mass": np.append(0, 1 / node_mass[1:-1]),
            "cross_drag": at_nodes(density / 2 * self._column(line, "drag") * diameter * lengths),
            "axial_drag": at_nodes(density / 2 * self._column(line, "axial_drag") * math.pi * diameter * lengths),
        }
        for name, values in columns.items():
            group[name][: len(values), lane] = values
