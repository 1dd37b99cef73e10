"""`cycler serve`"""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError, Stopped
from .terminal.options import BenchOption, RunsOption, SimOption, SpeedOption, WebOption
from .terminal.output import say

NO_BENCH = (
    "There is no bench file, and the service never falls back to the twin. "
    'Name one with --bench, or write one with "cycler init".'
)


def serve(
    bench: BenchOption = None,
    runs: RunsOption = Path("runs"),
    sim: SimOption = False,
    speed: SpeedOption = None,
    web: WebOption = None,
    mount: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write no runs unless a disk is mounted here."),
    ] = None,
) -> None:
    """Keep the bench, and run the queued plans in order.

    An interrupted run is resumed first.

    Example: cycler serve --runs runs --web 8080
    """
    from ..bench import find_bench
    from ..web.process import serve_until_stopped
    from .terminal.foreground import choose_simulation

    bench_file = find_bench(bench)
    if bench_file.path is None and not sim:
        raise InputError(NO_BENCH)
    mounts = [mount.resolve()] if mount else []
    if mounts and not runs.resolve().is_relative_to(mounts[0]):
        raise InputError(f"--runs {runs} is not inside --mount {mount}. Correct one of them.")
    simulation = choose_simulation(bench_file, sim, speed)
    serve_until_stopped(bench_file, simulation, runs, web, say, mounts)
    raise typer.Exit(Stopped.exit_code)
