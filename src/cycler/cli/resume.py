"""`cycler resume`"""

from pathlib import Path
from typing import Annotated

import typer

from .terminal.options import SpeedOption, WebOption
from .terminal.output import say


def resume(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run folder.")],
    speed: SpeedOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also after a trip, or if the cell's voltage has moved.")
    ] = False,
    web: WebOption = None,
) -> None:
    """Carry an interrupted or stopped run on, in the same step."""
    from ..launch import relaunch
    from ..record import read_info
    from ..web.access import open_site
    from ..web.client import running
    from .terminal.foreground import announce_twin, run_in_foreground

    info = read_info(folder)
    for other in running()[0]:
        if other.status.get("runs") == str(folder.resolve().parent):
            other.ask("POST", "resume", {"run": folder.resolve().name, "force": force})
            say('The service has this bench, and takes the run up. See "cycler status".')
            return
    if info.get("simulated"):
        announce_twin("this run began on the twin")
    run_in_foreground(
        relaunch(folder, speed=speed, force=force), lambda bench: open_site(web, bench.web)
    )
