"""`cycler queue`"""

import json
from typing import Annotated

import typer

from ..core.bench_path import bench_path
from .terminal.options import BenchOption, JsonOption
from .terminal.output import say, table


def queue(
    bench: BenchOption = None,
    remove: Annotated[
        int | None, typer.Option(min=0, metavar="ID", help="Remove this entry.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the plans that wait, or remove one.

    Example: cycler queue --remove 3
    """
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
