"""`cycler status`, `pause`, `continue`, `skip` and `stop`"""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.bench_path import bench_path
from ..core.errors import Fault
from .terminal.options import BenchOption, JsonOption
from .terminal.output import say, table

if TYPE_CHECKING:
    from ..web.client import Cycler

RunArgument = Annotated[
    Path | None, typer.Argument(metavar="[RUN]", help="Its run folder, if several are running.")
]
ACTIONS = {
    "pause": "Open the current path and stop the step's clock. Logging goes on.",
    "continue": "Go on after a pause, or let the service start its next plan.",
    "skip": "End the present step, and begin the next.",
    "stop": "End the run with the relays open. It can be resumed.",
}
_PATIENCE = 15.0


def _find(bench: Path | None, run: Path | None) -> "Cycler":
    from ..web.client import find

    return find(bench_path(bench), run)


def status(run: RunArgument = None, bench: BenchOption = None, as_json: JsonOption = False) -> None:
    """Show what the run or the service is doing."""
    found = _find(bench, run).status
    say(json.dumps(found, indent=2) if as_json else _describe(found))


def command_for(action: str) -> Callable[..., None]:
    def command(run: RunArgument = None, bench: BenchOption = None) -> None:
        cycler = _find(bench, run)
        before = cycler.ask("POST", action)
        now, deadline = before, time.monotonic() + _PATIENCE
        with suppress(Fault):  # A run in the foreground takes its socket with it.
            while not _is_done(action, before, now) and time.monotonic() < deadline:
                time.sleep(0.05)
                now = cycler.ask("GET", "status")
            if action != "stop" or not _is_done(action, before, now):
                say(_describe(now))
                return
        say(f"The run has ended, and its relays are open: {before['folder']}")

    return command


def _is_done(action: str, before: dict[str, Any], now: dict[str, Any]) -> bool:
    if action == "stop":
        return bool(now["folder"] != before["folder"])
    if action == "skip":
        return bool(now["step_count"] != before["step_count"])
    return action != "pause" or not now["current_a"]


def _describe(found: dict[str, Any]) -> str:
    from ..core.units import duration
    from .terminal.readings import clock_time, readings

    rows = [
        ["Bench", found["bench"] + " (SIMULATED)" * found["simulated"]],
        ["State", found["state"]],
    ]
    if found["reason"]:
        rows.append(["Reason", found["reason"]])
        rows.append(
            ["Next", '"cycler continue" starts the next plan; "cycler resume RUN" this one']
        )
    if found["folder"]:
        rows += [["Plan", found["plan"]], ["Folder", found["folder"]]]
    if found["step"]:
        rows += [
            ["Step", f"{found['step_count']}, cycle {found['cycle']}: {found['step']}"],
            ["Now", readings(found | {"remaining_s": None})],
            ["Time", clock_time(found["test_time_s"])],
        ]
        if found["remaining_s"] is not None:
            rows[-1][1] += f", about {duration(found['remaining_s'])} remaining"
    if found["service"]:
        rows.append(["Queue", f"{found['queued']} waiting"])
    return table(rows, left=2)
