"""Kernels that pitch the blades individually. `cosim.design.cyclic` tunes them for a turbine."""
