"""The `cycler` command: arguments in, text out.

Each command imports what it needs only when it runs, which keeps `--help` quick on a Pi.
"""

import sys
from typing import Annotated

import typer

from .. import __version__
from ..core.errors import CyclerError
from . import (
    check,
    control,
    doctor,
    init,
    legacy,
    pictures,
    profile,
    queue,
    results,
    resume,
    run,
    safe,
    serve,
)
from .calibrate import commands as calibrate
from .sensors import commands as sensors
from .terminal.output import guard_streams, warn

app = typer.Typer(
    help="Cycle a research cell from a YAML plan. Start with: cycler init",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(init.init)
app.command()(check.check)
app.command()(run.run)
app.command()(resume.resume)
app.command()(control.status)
for _action, _help in control.ACTIONS.items():
    app.command(_action, help=_help)(control.command_for(_action))
app.command()(serve.serve)
app.command()(queue.submit)
app.command()(queue.queue)
app.add_typer(serve.app, name="service")
app.command()(results.summary)
app.command()(results.report)
app.command("import")(legacy.import_files)
app.command()(legacy.export)
app.command()(profile.profile)
app.command()(pictures.snapshot)
app.command()(pictures.optics)
app.command()(pictures.video)
app.command()(doctor.doctor)
app.command()(safe.safe)
app.add_typer(calibrate.app, name="calibrate")
app.add_typer(sensors.app, name="sensors")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cycler {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    guard_streams()
    try:
        app(prog_name="cycler")
    except CyclerError as error:
        warn(str(error))
        sys.exit(error.exit_code)
