"""``cosim design``: from a case to a controller that is designed for it."""
