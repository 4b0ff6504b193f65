"""One run of OpenFAST: its folder, its process and its results."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from cosim.errors import InputError, RunError
from cosim.results import Result, read_outb
from cosim.signals import Array
from openfast_bridge.channels import TIME, Source, listed_outputs
from openfast_bridge.process import LOG, OpenFastProcess
from openfast_bridge.staging import ROOT, ControllerLibrary

#: The files that OpenFAST itself writes: its log, its results, summaries, echoes, and the outputs of single modules.
_OPENFAST_FILES = re.compile(
    rf"{LOG}|{ROOT}\.(outb|(AD|BD\d?|ED|HD|IfW|MAP|MD|SD|SeaSt|UA)\..*)|.*\.(ech|sum|sum\.yaml)"
)


class OpenFastRun:
    """A context manager for one run in a temporary folder.

    Leaving it ends the process and removes the folder. After a failure the folder is kept for diagnosis.

    Parameters
    ----------
    program
        The OpenFAST executable.
    stage
        Writes the deck into a folder, set up for a controller library, and returns its main file.
    channels
        The source of each channel to return, by its name in the result.
    times
        The times to return [s], evenly spaced.
    time_limit
        The wall-clock time after which OpenFAST is stopped [s].
    """

    process: OpenFastProcess

    def __init__(
        self,
        program: Path,
        stage: Callable[[Path, ControllerLibrary], Path],
        channels: Mapping[str, Source],
        times: Array,
        time_limit: float,
    ) -> None:
        self._program, self._stage, self._time_limit = program, stage, time_limit
        self._channels, self._times = channels, times
        self.folder, self._keep = Path(tempfile.mkdtemp(prefix="cosim-openfast-")), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if hasattr(self, "process"):
            self.process.kill()
        if not self._keep:
            shutil.rmtree(self.folder, ignore_errors=True)

    def start(self, library: ControllerLibrary, **options: Any) -> None:
        """Stage the deck and start OpenFAST. `options` go to `subprocess.Popen`."""
        main_file = self._stage(self.folder, library)
        self._staged = set(self.folder.iterdir())
        self.process = OpenFastProcess(self._program, main_file, self._time_limit, **options)

    def library_files(self) -> list[Path]:
        """Return the files that the controller library has written, such as ROSCO's debug output."""
        written = set(self.folder.iterdir()) - self._staged
        return sorted(file for file in written if not _OPENFAST_FILES.fullmatch(file.name))

    @contextmanager
    def keeping_evidence(self) -> Iterator[None]:
        """Keep the staged deck and the log if the block fails, and name their folder in the error."""
        try:
            yield
        except (RunError, InputError) as error:
            self._keep = True
            raise RunError(str(error), evidence=self.folder) from None

    def result(self) -> Result:
        """Wait for OpenFAST to finish, and return its channels."""
        with self.keeping_evidence():
            self.process.finish()
            written = read_outb(self.folder / f"{ROOT}.outb")
            names = listed_outputs(self._channels)
            if invalid := [name for name in names if written.units[written.find(name)].upper() == "INVALID"]:
                raise RunError(f"OpenFAST has no channel {', '.join(invalid)} for this deck.")
            outputs = {TIME: written.time} | {name: written[name] for name in names}
            values = np.column_stack(
                [source.compute(*map(outputs.get, source.outputs)) for source in self._channels.values()]
            )
            units = {name: source.unit for name, source in self._channels.items()}
            return Result(self._times, self.aligned(written.time, values), units, written.description)

    def aligned(self, time: Array, values: Array) -> Array:
        """Return the rows of an output file at the run's times. A file that ends early is an error."""
        tolerance = (self._times[1] - self._times[0]) / 4
        first = int(np.searchsorted(time, self._times[0] - tolerance))
        found = time[first : first + len(self._times)]
        if len(found) < len(self._times) or np.abs(found - self._times).max() > tolerance:
            raise RunError(
                f"OpenFAST's results run from {time[0]:g} to {time[-1]:g} s, and not from "
                f"{self._times[0]:g} to {self._times[-1]:g} s: {self.process.last_message()}"
            )
        return values[first : first + len(self._times)]
