"""How a run's channels follow from OpenFAST's outputs, and the gauges that they need in the deck.

A channel has one name on every plant, which is ElastoDyn's. With BeamDyn, the blades' channels are computed from its
outputs, which are in N and in the frame of the pitched root.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from cosim.errors import InputError
from cosim.plants.channels import CATALOGUE, FurtherChannel
from cosim.signals import DEGREE, Array
from cosim.turbine import Turbine
from cosim.turbine.gauges import blade_gauge_spans, gauge_elements
from openfast_bridge.patching import Patch

#: The output that every result file has, and that no module's file lists.
TIME = "Time"
#: BeamDyn's name for a component of each quantity, and the factor to our unit.
_BEAMDYN_OUTPUTS = {
    "root_force": ("RootF{axis}r", 1e-3),
    "root_moment": ("RootM{axis}r", 1e-3),
    "tip_deflection": ("TipTD{axis}r", 1.0),
    "tip_twist": ("TipRDzr", 1 / DEGREE),
    "span_force": ("N{gauge}F{axis}l", 1e-3),
    "span_moment": ("N{gauge}M{axis}l", 1e-3),
    "span_deflection": ("N{gauge}TD{axis}r", 1.0),
}
_OF_BEAMDYN = re.compile(r"B\d((?:Root|Tip|N\d)\w+[rl])")
#: How far a gauge may be from BeamDyn's nearest node, as a fraction of the span.
_GAUGE_TOLERANCE = 1e-3


class Source(NamedTuple):
    """A channel's unit, the outputs that it is made from, and the function that takes their values in that order."""

    unit: str
    outputs: tuple[str, ...]
    compute: Callable[..., Array] = np.asarray


def source_of(name: str, unit: str, turbine: Turbine) -> Source:
    """Return the source of a channel of the turbine above its support."""
    channel = CATALOGUE.get(name)
    if not (turbine.blade_sections and channel and channel.blade is not None):
        return Source(unit, (name,))
    blade, quantity = channel.blade + 1, channel.quantity.removesuffix("_coned")
    if quantity == "tip_clearance":
        outputs = ("Azimuth", f"BldPitch{blade}", *(f"B{blade}TipTD{axis}r" for axis in "xyz"))
        return Source(unit, outputs, partial(_tip_clearance, turbine, channel.blade))
    pattern, factor = _BEAMDYN_OUTPUTS[quantity]
    vector = [f"B{blade}" + pattern.format(axis=axis, gauge=(channel.gauge or 0) + 1) for axis in "xyz"]
    if quantity == channel.quantity or channel.axis == 2:
        return Source(unit, (vector[channel.axis or 0],), partial(np.multiply, factor))
    return Source(unit, (f"BldPitch{blade}", *vector[:2]), lambda *values: factor * _coned(*values)[channel.axis or 0])


def listed_outputs(channels: Mapping[str, Source]) -> list[str]:
    """Return the outputs that the modules' files must list for some channels."""
    outputs = dict.fromkeys(output for source in channels.values() for output in source.outputs)
    return [output for output in outputs if output != TIME]


def beamdyn_output(output: str) -> str | None:
    """Return the name under which BeamDyn's file lists an output, or None if it is another module's."""
    return match[1] if (match := _OF_BEAMDYN.fullmatch(output)) else None


def _coned(pitch_deg: Array, x: Array, y: Array) -> tuple[Array, Array]:
    cos, sin = np.cos(pitch_deg * DEGREE), np.sin(pitch_deg * DEGREE)
    return cos * x + sin * y, cos * y - sin * x


def _tip_clearance(turbine: Turbine, blade: int, azimuth_deg: Array, pitch_deg: Array, *deflection: Array) -> Array:
    """Return ElastoDyn's TipClrnc, which OpenFAST does not give for BeamDyn's blades."""
    rotor, nacelle, sections = turbine.rotor, turbine.nacelle, turbine.blade_sections
    assert sections is not None
    x, y = _coned(pitch_deg, sections.axis.prebend[-1] + deflection[0], sections.axis.sweep[-1] + deflection[1])
    # Each rotation is a product of complex numbers: by the precone, by the azimuth, and by the shaft's tilt.
    coned = (x + 1j * (rotor.hub_radius + sections.axis.span[-1] + deflection[2])) * np.exp(-1j * rotor.precone)
    azimuth = azimuth_deg * DEGREE - rotor.azimuth_when_up + 2 * np.pi * blade / rotor.blade_count
    in_rotor_plane = (y + 1j * coned.imag) * np.exp(1j * azimuth)
    side_view = (nacelle.overhang + coned.real + 1j * in_rotor_plane.imag) * np.exp(1j * nacelle.shaft_tilt)
    above_top = np.maximum(nacelle.shaft_height + side_view.imag, 0)
    return np.asarray(np.sqrt(side_view.real**2 + in_rotor_plane.real**2 + above_top**2))


def gauged_parts(channels: Iterable[FurtherChannel]) -> set[str]:
    """Return "blade", "tower", both or neither: where the channels need gauges."""
    return {"tower" if channel.blade is None else "blade" for channel in channels if channel.gauge is not None}


def set_elastodyn_gauges(elastodyn: Patch, turbine: Turbine, parts: set[str]) -> None:
    """Write the turbine's gauges on some of its parts into ElastoDyn's file."""
    for part, beam, count_key, key in (
        ("tower", turbine.tower, "NTwGages", "TwrGagNd"),
        ("blade", None if turbine.blade_sections else turbine.blade_structure, "NBlGages", "BldGagNd"),
    ):
        if part in parts and beam:
            nodes = gauge_elements(beam, getattr(turbine.gauges, part)) + 1
            elastodyn.set_all({count_key: len(nodes), key: nodes.tolist()})


def set_beamdyn_gauges(beamdyn: Patch, turbine: Turbine, node_fractions: Array) -> None:
    """Write the blade's gauges into BeamDyn's file, whose outputs are at the given fractions of the span."""
    assert turbine.blade_sections is not None
    wanted = blade_gauge_spans(turbine) / turbine.blade_sections.axis.span[-1]
    nodes = np.abs(np.subtract.outer(wanted, node_fractions)).argmin(axis=1)
    if np.abs(node_fractions[nodes] - wanted).max() > _GAUGE_TOLERANCE:
        nearest = ", ".join(f"{fraction:.4g}" for fraction in node_fractions[nodes])
        raise InputError(
            f"{beamdyn.file.path}: BeamDyn gives section loads only at its nodes, and a gauge lies between two. Move "
            f"the gauges to the nearest nodes, with 'turbine_changes: {{gauges.blade: [{nearest}]}}'."
        )
    beamdyn.set_all({"NNodeOuts": len(nodes), "OutNd": (nodes + 1).tolist()})
