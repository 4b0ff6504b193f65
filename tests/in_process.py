"""The command, run inside the test's process, which saves its seconds of starting up."""

from typer.testing import CliRunner

from cosim.cli import app


def command(*arguments):
    """Return what the command printed. A mistake raises its `InputError`."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output
