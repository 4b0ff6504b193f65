"""Finding what other packages add: plants, controller loaders, exporters and turbine importers."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points


@cache
def plugins(group: str) -> dict[str, EntryPoint]:
    """Return the entry points of the group ``cosim.<group>`` by name, not yet imported."""
    return {point.name: point for point in entry_points(group=f"cosim.{group}")}
