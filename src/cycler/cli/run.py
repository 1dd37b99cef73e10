"""`cycler run`"""

from pathlib import Path
from typing import Annotated

import typer

from .terminal.options import (
    BenchOption,
    FaultOption,
    PlanArgument,
    SetOption,
    SimOption,
    SpeedOption,
    WebOption,
)


def run(
    plan_file: PlanArgument,
    bench: BenchOption = None,
    sim: SimOption = False,
    speed: SpeedOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder. Default: runs/<UTC time>_<name>."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the twin's noise.")] = 0,
    fault: FaultOption = None,
    web: WebOption = None,
    settings: SetOption = None,
) -> None:
    """Run a plan, on the real bench or a simulated one.

    With --sim, or if there is no bench file, it uses the twin: a simulated bench and cell.

    Example: cycler run plan.yaml --sim --out runs/trial
    """
    from ..bench import find_bench
    from ..launch import launch
    from ..plan import load_plan, read_settings
    from ..service.notifications import validate_addresses
    from ..web.access import open_site
    from .terminal.foreground import choose_simulation, run_in_foreground

    bench_file = find_bench(bench)
    plan = load_plan(plan_file, bench_file.bench.envelope, None, read_settings(settings or ()))
    validate_addresses(bench_file)  # Its warnings become events of the run.
    simulation = choose_simulation(bench_file, sim, speed, seed, fault)
    site = open_site(web, bench_file.bench.web)
    run_in_foreground(launch(plan, bench_file, simulation, out), lambda bench: site)
