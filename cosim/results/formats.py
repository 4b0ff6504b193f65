"""Choosing the reader for a file, and finding the results in a folder."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.files.cells import DateOrder, Decimal
from cosim.files.disk import PathLike, resolve
from cosim.results.bladed import is_bladed, read_bladed
from cosim.results.gtsdf import read_gtsdf
from cosim.results.hawc2 import read_hawc2
from cosim.results.outb import read_outb_channels
from cosim.results.result import Result
from cosim.results.tables import read_table

#: The suffixes that a folder is searched for. Of files that differ only in these, the first kind is the run.
_RESULTS = ("outb", "out", "sel", "hdf5", "$pj", "%", "csv", "tsv")


def read_result(
    path: PathLike,
    *,
    channels: Sequence[str] | None = None,
    time: str | None = None,
    time_step: float | None = None,
    decimal: Decimal | None = None,
    date_order: DateOrder | None = None,
) -> Result:
    """Read a result of OpenFAST (.outb, .out), Bladed (.$PJ, .$04) or HAWC2 (.sel, .hdf5), or a table.

    Naming the `channels` that will be used lets a reader skip others. `time_step` [s] times a file that has no time
    axis. The rest settle what a table leaves open: the name of its `time` column, its `decimal` mark, and whether
    its dates start with the day or the month.
    """
    file, suffix = Path(path), Path(path).suffix.lower()
    check_options(time_step, decimal, date_order)
    if suffix in (".xlsx", ".xlsm", ".xls", ".ods"):
        raise InputError(f"{file}: this is a workbook. Save the sheet as CSV.")
    if suffix == ".outb":
        return read_outb_channels(file, channels)
    if suffix in (".hdf5", ".h5"):
        return read_gtsdf(file)
    if is_bladed(file):
        result = read_bladed(file)
    elif suffix == ".sel" or (suffix == ".dat" and resolve(file.parent, f"{file.stem}.sel").is_file()):
        result = read_hawc2(file)
    else:
        result = read_table(file, time=time, decimal=decimal, date_order=date_order)
    if time_step is not None and not result.timed:
        return replace(result, time=time_step * np.arange(len(result.time)))
    return result


def check_options(time_step: float | None, decimal: str | None, date_order: str | None) -> None:
    if time_step is not None and not 0 < time_step < math.inf:
        raise InputError(f"the time step must be positive, but is {time_step:g} s.")
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be . or , but is {decimal!r}.")
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"the order of dates must be dmy or mdy, but is {date_order!r}.")


def result_files(paths: Iterable[Path]) -> Iterator[Path]:
    """Yield files as they are, and for a folder one file for each run in and below it, in the order of their names."""
    for path in paths:
        if not path.is_dir():
            # The shells of Windows leave patterns to the program.
            wild = not path.exists() and re.search(r"[*?]", path.name)
            yield from (sorted(path.parent.glob(path.name)) if wild else None) or [path]
            continue
        # Beside other results, .txt and .dat files are a simulator's inputs.
        for kinds in (_RESULTS, ("txt", "dat")):
            found = _walk(path, kinds)
            if first := next(found, None):
                yield first
                yield from found
                break
        else:
            raise InputError(
                f"{path}: there are no results in this folder (.outb, .out, .sel, .hdf5, .$PJ, .csv, .tsv, .txt, .dat)."
            )


def _walk(top: Path, kinds: Sequence[str]) -> Iterator[Path]:
    for folder, below, names in os.walk(top):
        ours = ["tables"] if ".records" in below else []  # what `cosim run` made of its runs
        below[:] = sorted(
            name for name in below if name[0] != "." and not name.endswith(".failed") and name not in ours
        )
        present = {name.lower() for name in names}
        for name in sorted(names):
            stem, _, suffix = name.lower().rpartition(".")
            kind = re.sub(r"^%\d+$", "%", suffix)
            if kind not in kinds or stem[:1] in ("", ".") or name == "report.csv":
                continue
            better = {f"{stem}.{other}" for other in kinds[: kinds.index(kind)]}
            # run.MD.out is one module's part of the run that run.outb or run.out holds.
            if kind.startswith("out") and (module := re.fullmatch(r"(.+)\.[a-z][a-z0-9]*", stem)):
                better |= {f"{module[1]}.outb", f"{module[1]}.out"}
            if not better & present:
                yield Path(folder, name)
