"""`cycler pause`, `continue`, `skip` and `stop`, which differ only in their word."""

import shlex
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.bench_path import bench_path
from ..core.errors import Fault, InputError, Trip
from ..core.states import Action, Ending, Stage
from .terminal.options import BenchOption, RunArgument, ToOption
from .terminal.output import say
from .terminal.readings import describe_status

_HELP = {
    Action.PAUSE: "Stop the current and the step's clock.\n\nLogging and the limits go on.",
    Action.CONTINUE: "Go on after a pause.\n\nIt also ends a plan's pause step, after "
    "checking a changed cell, and lets a held service start its next plan.",
    Action.SKIP: "End the present step, and begin the next.\n\nWith --to it goes to any step.",
    Action.STOP: "End the run with the relays open.\n\nIt can be resumed.",
}
_PATIENCE = 15.0
_FAILURES = {Ending.TRIPPED: Trip, Ending.FAULT: Fault}


def command_for(action: Action) -> Callable[..., None]:
    def plain(run: RunArgument = None, bench: BenchOption = None) -> None:
        _steer(action, run, bench, None)

    def skip(run: RunArgument = None, bench: BenchOption = None, to: ToOption = None) -> None:
        _steer(action, run, bench, to)

    command: Callable[..., None] = skip if action is Action.SKIP else plain
    command.__doc__ = f"{_HELP[action]}\n\nExample: cycler {action}"
    return command


def _steer(action: Action, run: Path | None, bench: Path | None, to: str | None) -> None:
    from ..web.client import find

    if to is not None and not to.strip():
        raise InputError("--to is empty. Give a step's number or its name.")
    cycler = find(bench_path(bench), run)
    before = now = cycler.ask("POST", action, None if to is None else {"to": to})
    deadline, is_there = time.monotonic() + _PATIENCE * (to is None), True
    try:
        while not _is_done(action, before, now) and time.monotonic() < deadline:
            time.sleep(0.05)
            now = cycler.ask("GET", "status")
    except Fault:  # A run in the foreground takes its socket with it.
        is_there = False
    is_over = not is_there or now["folder"] != before["folder"]
    if is_over and _checks_a_cell(action, before):
        _require_passed(Path(before["folder"]))
    if is_there and (action is not Action.STOP or now["folder"] == (before["folder"] or "")):
        say(describe_status(now))
    else:
        say(f"The run has ended, and its relays are open: {before['folder'] or ''}".rstrip(": "))


def _checks_a_cell(action: Action, answer: dict[str, Any]) -> bool:
    goes_on = action in (Action.CONTINUE, Action.SKIP)
    return bool(goes_on and answer["folder"] and answer["state"] == Stage.STARTING)


def _require_passed(folder: Path) -> None:
    from ..record import read_info

    info = read_info(folder)
    if failure := _FAILURES.get(info["status"]):
        again = f"cycler resume {shlex.quote(str(folder))}" + " --force" * (failure is Trip)
        raise failure(
            f"{info['reason']}\nThe run has ended. Once that is put right: {again}"
            + "\nFor other limits, add --plan and the changed plan." * (failure is Trip)
        )


def _is_done(action: Action, before: dict[str, Any], now: dict[str, Any]) -> bool:
    if now["state"] in _FAILURES and _checks_a_cell(action, before):
        return False  # Its reason is in the folder once it has closed.
    if action is Action.STOP:
        return bool(now["folder"] != (before["folder"] or "") or now["state"] == Stage.HELD)
    if action is Action.SKIP:
        return bool(now["step_count"] != before["step_count"])
    return not now["current_a"] if action is Action.PAUSE else now["state"] != Stage.STARTING
