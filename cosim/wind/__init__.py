"""Wind: steady, from files, generated turbulence, and gusts."""

from cosim.wind.fields import FullField, UniformWind, Wind, steady_wind
from cosim.wind.files import read_bts, read_uniform, read_wind, write_bts
from cosim.wind.gusts import gust_wind
from cosim.wind.mann import read_mann, read_mann_box
from cosim.wind.turbulence import turbulent_wind

__all__ = [
    "FullField",
    "UniformWind",
    "Wind",
    "gust_wind",
    "read_bts",
    "read_mann",
    "read_mann_box",
    "read_uniform",
    "read_wind",
    "steady_wind",
    "turbulent_wind",
    "write_bts",
]
