"""The `cycler` command: arguments in, text out.

Each command imports what it needs only when it runs, which keeps `--help` quick on a Pi.
"""

import sys
from typing import Annotated, Any

import typer

from .. import __version__
from ..core.errors import CyclerError
from ..core.states import Action
from . import (
    amend,
    check,
    doctor,
    export,
    import_,
    init,
    note,
    optics,
    plot,
    profile,
    queue,
    report,
    resume,
    run,
    safe,
    serve,
    service,
    snapshot,
    status,
    submit,
    summary,
    video,
)
from .calibrate import commands as calibrate
from .sensors import commands as sensors
from .steer import command_for
from .terminal.listing import command_group
from .terminal.output import guard_streams, warn

_SECTIONS: dict[str, dict[str, Any]] = {
    "Run a plan": {
        "init": init.init,
        "check": check.check,
        "run": run.run,
        "resume": resume.resume,
        "profile": profile.profile,
    },
    "Steer it": {
        "status": status.status,
        **{each.value: command_for(each) for each in Action},
        "amend": amend.amend,
        "note": note.note,
    },
    "Results": {
        "summary": summary.summary,
        "report": report.report,
        "plot": plot.plot,
        "video": video.video,
        "optics": optics.optics,
        "import": import_.import_files,
        "export": export.export,
    },
    "The bench": {
        "doctor": doctor.doctor,
        "calibrate": calibrate.app,
        "snapshot": snapshot.snapshot,
        "sensors": sensors.app,
        "safe": safe.safe,
    },
    "Unattended": {
        "serve": serve.serve,
        "submit": submit.submit,
        "queue": queue.queue,
        "service": service.app,
    },
}
app = command_group(
    "Cycle a research cell from a YAML plan. Start with: cycler init\n\n"
    "For a command's options and an example: cycler COMMAND --help",
    {heading: list(commands) for heading, commands in _SECTIONS.items()},
)
for _commands in _SECTIONS.values():
    for _name, _command in _commands.items():
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name)
        else:
            app.command(_name)(_command)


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
