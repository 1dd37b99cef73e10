"""`cycler service install`"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .serve import NO_BENCH
from .terminal.listing import command_group
from .terminal.options import BenchOption, RunsOption
from .terminal.output import say

app = command_group(
    "Have the Pi run cycler serve at every boot.\n\nExample: cycler service install --print"
)
UNIT = Path("/etc/systemd/system/cycler.service")


@app.command()
def install(
    bench: BenchOption = None,
    runs: RunsOption = Path("runs"),
    user: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help='Who runs it. Default: you, also under sudo; for root, "cycler".'
        ),
    ] = None,
    only_print: Annotated[bool, typer.Option("--print", help="Only show the unit.")] = False,
) -> None:
    """Write the systemd unit that starts cycler serve.

    This needs sudo, unless --print is given.

    Example: cycler service install --runs /mnt/data/runs --print
    """
    import getpass
    import grp
    import pwd

    from ..bench import find_bench
    from ..core.bench_path import USUAL_PLACES
    from ..core.mounts import mount_points_of, require_mounted
    from ..files.textfile import replace_file
    from ..service.systemd import GROUPS, unit_text

    path = find_bench(bench).path
    if path is None and not only_print:
        raise InputError(NO_BENCH)
    me = os.environ.get("SUDO_USER") or getpass.getuser()
    user = user or ("cycler" if me == "root" else me)
    script = Path(sys.executable).with_name("cycler")
    command = [str(script)] if script.exists() else [sys.executable, "-m", "battery_cycler"]
    mount = max(mount_points_of(runs), default=None)
    text = unit_text(command, (path or USUAL_PLACES[-1]).resolve(), runs.resolve(), user, mount)
    if only_print:
        say(text.rstrip())
        return
    require_mounted(runs)
    is_update = UNIT.exists()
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
    disk = f"the disk at {mount}" if mount else "the system's own disk (on a Pi, the SD card)"
    say(f"The runs go into {runs.resolve()}, on {disk}.")
    if is_update:
        say(f"Replaced {UNIT}. Put it into effect with:\n")
        say("  sudo systemctl daemon-reload && sudo systemctl restart cycler")
    else:
        say(f"Wrote {UNIT}. Start it, now and at every boot, with:\n")
        say("  sudo systemctl daemon-reload && sudo systemctl enable --now cycler")
