"""Bladed-style controller libraries (DISCON): exporting ours, and hosting other people's."""

from bladed_dll.export import export_dll
from bladed_dll.hosting import ForeignLibrary

__all__ = ["ForeignLibrary", "export_dll"]
