"""`cycler submit` and `cycler queue`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..core.bench_path import bench_path
from .terminal.options import BenchOption, JsonOption, PlanArgument
from .terminal.output import say, table, warn


def submit(plan_file: PlanArgument, bench: BenchOption = None) -> None:
    """Validate a plan, and add it to the service's queue."""
    from ..core.units import duration
    from ..plan import load_plan
    from ..rigs import TWIN_BENCH, load_bench
    from ..web.client import find

    service = find(bench_path(bench), service=True)
    its_bench = service.status["bench_file"]
    plan = load_plan(
        plan_file, (load_bench(Path(its_bench)) if its_bench else TWIN_BENCH).bench.envelope
    )
    files = {name: profile.file.text for name, profile in plan.profiles.items()}
    added = service.ask(
        "POST", "queue", {"name": plan.name, "plan": plan.file.text, "files": files}
    )
    length = f", about {duration(added['duration_s'])}" if added["duration_s"] else ""
    say(f"Queued as {added['id']}: {added['name']}{length}.")
    for warning in filter(None, (*plan.warnings, added["trip"])):
        warn(f"Warning: {warning}")
    if service.status["state"] == "held":
        warn('The service is held, and starts nothing until "cycler continue".')


def queue(
    bench: BenchOption = None,
    remove: Annotated[
        int | None, typer.Option(min=0, metavar="ID", help="Remove this entry.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the plans that wait for the service, or remove one."""
    from ..web.client import find

    service = find(bench_path(bench), service=True)
    entries = (
        service.ask("GET", "queue") if remove is None else service.ask("DELETE", f"queue/{remove}")
    )
    rows = [[str(each["id"]), each["submitted"], each["name"]] for each in entries]
    if as_json:
        say(json.dumps(entries, indent=2))
    else:
        say(table([["ID", "Submitted", "Plan"], *rows], left=3) if rows else "The queue is empty.")
