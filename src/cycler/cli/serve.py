"""`cycler serve` and `cycler service install`"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal.options import BenchOption, SimOption, SpeedOption, WebOption
from .terminal.output import say

app = typer.Typer(help="Run cycler serve as a systemd service.", no_args_is_help=True)
UNIT = Path("/etc/systemd/system/cycler.service")
RunsOption = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder for the run folders and the queue.")
]
_NO_BENCH = (
    "There is no bench file, and the service never falls back to the twin. "
    'Name one with --bench, or write one with "cycler init".'
)


def serve(
    bench: BenchOption = None,
    runs: RunsOption = Path("runs"),
    sim: SimOption = False,
    speed: SpeedOption = None,
    web: WebOption = None,
) -> None:
    """Own the bench and work through the queue, resuming an interrupted run first."""
    from ..rigs import find_bench
    from .serving import serve_until_stopped
    from .terminal.foreground import choose_simulation

    bench_file = find_bench(bench)
    if bench_file.path is None and not sim:
        raise InputError(_NO_BENCH)
    serve_until_stopped(bench_file, choose_simulation(bench_file, sim, speed), runs, web)


@app.command()
def install(
    bench: BenchOption = None,
    runs: RunsOption = Path("runs"),
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who runs it. Default: you, also under sudo.")
    ] = None,
    only_print: Annotated[bool, typer.Option("--print", help="Only show the unit.")] = False,
) -> None:
    """Write the systemd unit. This needs sudo."""
    import getpass
    import grp
    import pwd

    from ..core.bench_path import USUAL_PLACES
    from ..files.textfile import replace_file
    from ..rigs import find_bench
    from ..service.systemd import GROUPS, unit_text

    path = find_bench(bench).path
    if path is None and not only_print:
        raise InputError(_NO_BENCH)
    me = os.environ.get("SUDO_USER") or getpass.getuser()
    user = user or ("cycler" if me == "root" else me)
    script = Path(sys.executable).with_name("cycler")
    command = [str(script)] if script.exists() else [sys.executable, "-m", "battery_cycler"]
    text = unit_text(command, (path or USUAL_PLACES[-1]).resolve(), runs.resolve(), user)
    if only_print:
        say(text.rstrip())
        return
    try:
        account = pwd.getpwnam(user)
        for group in GROUPS:
            grp.getgrnam(group)
        if not runs.exists():
            runs.mkdir(parents=True)
            os.chown(runs, account.pw_uid, account.pw_gid)
        replace_file(UNIT, text.encode())
    except KeyError as error:
        raise InputError(
            f"The service needs the user {user} and the groups {', '.join(GROUPS)} "
            f"({error.args[0]}). Create what is missing, or name another --user."
        ) from None
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be written ({error.strerror}). Run this with sudo."
        ) from None
    say(f"Wrote {UNIT}. Start it, now and at every boot, with:\n")
    say("  sudo systemctl daemon-reload && sudo systemctl enable --now cycler")
