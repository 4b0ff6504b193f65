"""From Python to machine code: compiler options, vector types, and calls through function pointers."""
