"""``cosim fatigue``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.terminal import print_table
from cosim.errors import InputError


def fatigue(
    files: Annotated[list[Path], typer.Argument(help="Result files (.outb).")],
    channels: Annotated[list[str] | None, typer.Option("--channel", help="A channel to count [all].")] = None,
    exponents: Annotated[list[float] | None, typer.Option("--wohler", "-m", help="A Wöhler exponent [4].")] = None,
    start: Annotated[float | None, typer.Option(help="Leave out what comes before this time, in s.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Count cycles in result files, and print damage-equivalent ranges at 1 Hz."""
    from cosim.fatigue import count_rainflow
    from cosim.results import read_outb

    rows = []
    for file in files:
        result = read_outb(file)
        try:
            result = result if start is None else result.since(start)
            for name in map(result.find, channels or result.names):
                signal = result[name]
                cycles = count_rainflow(signal)
                rows += [
                    {"file": str(file), "channel": name, "unit": result.units[name], "wohler": wohler}
                    | {"del": cycles.equivalent_load(wohler, result.duration), "cycles": float(cycles.counts.sum())}
                    | {"mean": float(signal.mean()), "min": float(signal.min()), "max": float(signal.max())}
                    for wohler in exponents or [4.0]
                ]
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    if as_json:
        print(json.dumps(rows, indent=1))
        return
    cells = [[value if isinstance(value, str) else f"{value:.6g}" for value in row.values()] for row in rows]
    header = ["File", "Channel", "Unit", "m", "DEL", "Cycles", "Mean", "Min", "Max"]
    print_table("Damage-equivalent loads (ranges at 1 Hz)", header, cells, text_columns=3)
