"""A run's channels, and the files that hold them."""

from cosim.results.outb import read_outb, write_outb
from cosim.results.result import Result

__all__ = ["Result", "read_outb", "write_outb"]
