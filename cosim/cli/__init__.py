"""The ``cosim`` command. Commands import the library when they run, so that ``--help`` is immediate."""

import atexit
import gc
import logging
import sys
from typing import Annotated

import typer

from cosim import __version__
from cosim.cli import convert, design, doctor, export, fatigue, init, report, run, tune, turbine, wind
from cosim.errors import InputError, RunError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True, rich_markup_mode=None)
app.command()(init.init)
app.command(short_help="Run a case, or what is left of it, and write its report.")(run.run)
app.command()(design.design)
app.command()(tune.tune)
app.command()(fatigue.fatigue)
app.command()(report.report)
app.command()(convert.convert)
app.command()(wind.wind)
app.command()(convert.mann)
app.command()(doctor.doctor)
app.add_typer(export.app, name="export")
app.add_typer(turbine.app, name="turbine")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"wind-cosim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Closed-loop wind-turbine load cases in seconds. Try: cosim run dlc12"""


def main() -> None:
    """Run the command. A user's mistake ends it with status 2, and a failed run with status 1."""
    log = logging.getLogger("cosim")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # The libraries' objects live to the end. Searching them for cycles, now and then and at exit, would take a second.
    gc.set_threshold(*gc.get_threshold()[:2], 200)
    atexit.register(gc.freeze)
    try:
        app(prog_name="cosim")
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
