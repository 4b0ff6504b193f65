"""Writing CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.files.disk import replacing


@contextmanager
def csv_rows(path: Path) -> Iterator[Callable[[Iterable[object]], None]]:
    """Yield a function that writes one row. Text that a spreadsheet would run as a formula gets an apostrophe."""
    # Excel takes a file for UTF-8 only if it starts with the mark.
    with replacing(path) as file, io.TextIOWrapper(file, "utf-8-sig", errors="replace", newline="") as text:
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)

        def write(cells: Iterable[object]) -> None:
            writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in cells])

        yield write


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell != "-" and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
