"""What DISCON libraries and FMUs share: a chain of stages behind one small C interface (c/unit.h)."""
