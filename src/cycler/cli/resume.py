"""`cycler resume`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal.amendments import agree, review_for_service
from .terminal.options import SetOption, SpeedOption, ToOption, WebOption, YesOption
from .terminal.output import say


def resume(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run folder.")],
    speed: SpeedOption = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Also after a trip, or if the cell's voltage or a profile has changed."
        ),
    ] = False,
    web: WebOption = None,
    plan_file: Annotated[
        Path | None, typer.Option("--plan", metavar="PLAN", help="Go on with this changed plan.")
    ] = None,
    to: ToOption = None,
    yes: YesOption = False,
    settings: SetOption = None,
) -> None:
    """Carry an interrupted or stopped run on, in the same step.

    With --plan it also takes a finished run further, in the same log.

    Example: cycler resume runs/trial
    """
    from ..launch import Change, relaunch
    from ..plan import read_settings
    from ..record import read_info
    from ..web.access import open_site
    from ..web.client import running
    from .terminal.foreground import announce_twin, run_in_foreground

    info = read_info(folder)
    if (to or settings) and not plan_file:
        raise InputError("--to and --set are for a changed plan. Name it with --plan.")
    given, change = read_settings(settings or ()), None
    if plan_file:
        change = Change(plan_file, given, to, partial(agree, path=plan_file, yes=yes))
    for other in running()[0]:
        if other.status.get("runs") == str(folder.resolve().parent):
            body = {"run": folder.resolve().name, "force": force}
            if change:
                body |= review_for_service(folder, change, force=force)
            other.ask("POST", "resume", body)
            say('The service has this bench, and takes the run up. See "cycler status".')
            return
    if info.get("simulated"):
        announce_twin("this run began on the twin")
    run_in_foreground(
        relaunch(folder, speed=speed, force=force, change=change),
        lambda bench: open_site(web, bench.web),
    )
