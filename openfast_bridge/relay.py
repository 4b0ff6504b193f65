"""Stepping OpenFAST in lockstep, through a DISCON library that relays every call to this process."""

import ctypes
import os
import select
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from bladed_dll.export import build_discon
from cosim.errors import InputError, RunError
from cosim.export.library import Backend
from cosim.export.memory_image import MemoryImage
from cosim.native.toolchain.linking import find_target
from cosim.plants import Stepper
from cosim.results import Result
from cosim.signals import ESTIMATES, Measurements, address
from openfast_bridge.run import OpenFastRun
from openfast_bridge.staging import ControllerLibrary


@cache
def relay_library() -> bytes:
    """Return the DISCON library built from ``c/relay.c``."""
    return build_discon(MemoryImage([]), Backend(Path(__file__).parent / "c" / "relay.c", {}, {}), find_target())


class RelayStepper(Stepper):
    """A stepper that exchanges one record of measurements and one of demands with OpenFAST per step, over two pipes.

    `prepare` returns a new run that has not been started, and `brakes` says whether it is to have a shaft brake.
    """

    def __init__(self, prepare: Callable[[], OpenFastRun], time_step: float, duration: float, *, brakes: bool) -> None:
        super().__init__(time_step, duration)
        self._prepare, self._brakes, self._resources = prepare, brakes, ExitStack()
        self._measurements_address = address(self.measurements)
        self._result: Result | None = None

    def _start(self) -> None:
        self._result = None
        self._run = run = self._resources.enter_context(self._prepare())
        library = run.folder / f"relay{find_target().suffix}"
        library.write_bytes(relay_library())
        (self._incoming, their_outgoing), (their_incoming, self._outgoing) = os.pipe(), os.pipe()
        for pipe in (self._incoming, self._outgoing):
            self._resources.callback(os.close, pipe)
        try:
            names, options = _inheritable(their_incoming, their_outgoing)
            run.start(
                ControllerLibrary(library, brakes=self._brakes), env=os.environ | {"COSIM_RELAY": names}, **options
            )
        finally:
            os.close(their_incoming)
            os.close(their_outgoing)
        self._advance()
        self.demands.pitch, self.demands.generator_torque = self.measurements.pitch, self.measurements.generator_torque

    def _accept(self) -> None:
        if self.demands.brake_torque and not self._brakes:
            raise RunError(
                f"the shaft brake was applied at {self.measurements.time:.3f} s, but OpenFAST has none with this "
                "deck's solver. Set ModCoupling to 1 in the main file, with a shorter DT, and ElastoDyn's Method to 3."
            )
        with suppress(BrokenPipeError):  # OpenFAST has exited; the next read or `result` reports why
            os.write(self._outgoing, self._demand_values)

    def _advance(self) -> None:
        process, started, received = self._run.process, time.monotonic(), b""
        while len(received) < Measurements.itemsize:
            # Windows cannot wait on a pipe with a time limit.
            ready = sys.platform == "win32" or select.select([self._incoming], [], [], max(process.time_left, 0))[0]
            if not (part := ready and os.read(self._incoming, Measurements.itemsize - len(received))):
                process.time_left = process.time_left if ready else 0
                with self._run.keeping_evidence():
                    process.finish()
                    raise RunError(f"OpenFAST exited before the end of the run: {process.last_message()}")
            received += part
        process.time_left -= time.monotonic() - started
        estimates = {name: self.measurements[name] for name in ESTIMATES}
        ctypes.memmove(self._measurements_address, received, len(received))
        for name, value in estimates.items():
            self.measurements[name] = value

    def result(self) -> Result:
        """Let OpenFAST finish, and return its channels."""
        if not self.finished:
            raise InputError("the run has not finished. Step it to its duration first.")
        if self._result is None:
            self._accept()
            self._result = self._run.result()
        return self._result

    def close(self) -> None:
        """End OpenFAST, and remove its folder."""
        super().close()
        self._resources.close()


def _inheritable(*pipes: int) -> tuple[str, dict[str, Any]]:
    """Return the descriptors or handles of pipes as text, and the `Popen` options that let a child inherit them."""
    if sys.platform != "win32":
        return " ".join(map(str, pipes)), {"pass_fds": pipes}
    import msvcrt

    handles = [msvcrt.get_osfhandle(pipe) for pipe in pipes]
    for handle in handles:
        os.set_handle_inheritable(handle, True)
    return " ".join(map(str, handles)), {
        "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
    }
