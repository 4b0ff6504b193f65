"""Applying a case's changes of the turbine to its deck."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cosim.errors import InputError
from cosim.turbine import Turbine
from openfast_bridge.deck import InputFile
from openfast_bridge.deck.files import DeckFiles
from openfast_bridge.importer.scalars import SCALARS
from openfast_bridge.importer.servodyn import BRAKE_KEYS

#: Fields that do not describe the physical turbine, or that staging always writes.
_NOT_IN_A_DECK: Any = {
    **dict.fromkeys(("name", "source", "notes", "operation", "bladed_interface"), True),
    "gauges": {"blade", "tower"},
    "drivetrain": set(BRAKE_KEYS),
    "offshore": {"moorings": {"lines": {"__all__": {"break_time"}}}},
}
#: Geometry on which other inputs of a deck depend, so that changing its line alone would give another turbine.
_COUPLED_GEOMETRY = {
    *("rotor.hub_radius", "rotor.tip_radius", "rotor.precone", "rotor.hub_mass", "rotor.hub_mass_offset"),
    *("nacelle.overhang", "tower.base_height", "tower.top_height"),
}
#: The value that switches unsteady aerodynamics off, for each key that a version may have for it.
_STEADY_AIRFOILS = {"AFAeroMod": 1, "UAMod": 0, "UA_Mod": 0}
#: The state-space model of dynamic stall, with the implicit integrator, without which it is unstable at a long DT.
_STATE_SPACE_STALL = {"UA_Mod": 4, "IntegrationMethod": 4}


class Change(NamedTuple):
    """A new value for one line of a deck."""

    file: InputFile
    key: str
    value: float | bool


def deck_changes(own: Turbine, wanted: Turbine, deck: DeckFiles) -> list[Change]:
    """Return the changes that turn the deck's `own` turbine into the `wanted` one."""
    old, new = (turbine.model_dump(exclude=_NOT_IN_A_DECK) for turbine in (own, wanted))
    return [change for field, value in _differences(old, new) for change in _changes_of(field, value, wanted, deck)]


def _changes_of(field: str, value: Any, turbine: Turbine, deck: DeckFiles) -> list[Change]:
    elastodyn, aerodyn = deck.module("EDFile"), deck.module("AeroFile")  # AeroDyn's keys were renamed after version 3.5
    if (scalar := SCALARS.get(field)) and field not in _COUPLED_GEOMETRY:
        return [Change(deck.module(scalar.module), scalar.key, scalar.to_deck(value))]
    match field, value:
        case "aerodynamics.induction", "none":
            return [Change(aerodyn, "WakeMod" if "WakeMod" in aerodyn else "Wake_Mod", 0)]
        case "aerodynamics.unsteady_lift", False:
            key = next(key for key in _STEADY_AIRFOILS if key in aerodyn)
            return [Change(aerodyn, key, _STEADY_AIRFOILS[key])]
        case "aerodynamics.unsteady_lift_range", (start, end) if "UAStartRad" in aerodyn:
            return [Change(aerodyn, "UAStartRad", start), Change(aerodyn, "UAEndRad", end)]
        case "aerodynamics.dynamic_stall_model", "state_space" if "IntegrationMethod" in aerodyn:
            return [Change(aerodyn, *setting) for setting in _STATE_SPACE_STALL.items()]
        case "blade_structure.edge_mode.damping_ratio", _:
            blades = (deck.open(elastodyn, f"BldFile({blade + 1})") for blade in range(turbine.rotor.blade_count))
            return [Change(blade, "BldEdDmp(1)", 100 * value) for blade in blades]
        case "blade_sections", None:
            modes = [Change(elastodyn, key, True) for key in ("FlapDOF1", "FlapDOF2", "EdgeDOF")]
            return [Change(deck.main, "CompElast", 1), *modes]
        case "offshore.potential_flow.drift", None:
            return []  # `OffshoreModules` stages this
    raise InputError(
        f"OpenFAST's deck cannot be made to follow this change of {field}. Make the change in a copy of the deck, or "
        "write 'plant: reduced'."
    )


def _differences(own: Any, wanted: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the wanted value of each field that differs."""
    if isinstance(own, dict) and isinstance(wanted, dict):
        for key in own | wanted:
            yield from _differences(own.get(key), wanted.get(key), (*path, key))
    elif own != wanted:
        yield ".".join(path), wanted
