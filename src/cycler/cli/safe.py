"""`cycler safe`"""

import os
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from ..core.bench_path import bench_path
from ..core.errors import Fault, InputError
from ..core.states import Action
from .steer import command_for
from .terminal.options import BenchOption
from .terminal.output import say, warn


def safe(
    bench: BenchOption = None,
    unless_in_use: Annotated[
        bool, typer.Option("--unless-in-use", help="Do nothing if another program has the bench.")
    ] = False,
) -> None:
    """Open every relay, which disconnects the cell.

    A run that is using the bench is stopped first. Balancing loads are switched off too.

    Example: cycler safe
    """
    from ..core.ownership import own

    path = bench_path(bench)
    with ExitStack() as stack:
        # systemd sets this for a stop hook, which may have been installed without the flag.
        if path and (unless_in_use or "SERVICE_RESULT" in os.environ):
            try:
                with suppress(Fault):  # The relays must open even if no lock can be made.
                    stack.enter_context(own("bench", path))
            except InputError:
                say(f"The bench {path} is in use by another program, so it is left alone.")
                return
        elif path:
            _stop_runs_on(path)
        try:
            _open_relays(path)
        except Fault as fault:  # Pins that fail are no reason to leave a load on.
            try:
                _switch_loads_off(path)
            except Fault as second:
                warn(str(second))
            raise fault
        _switch_loads_off(path)


def _stop_runs_on(path: Path) -> None:
    from ..web.client import running

    for its in (other.status for other in running()[0]):
        if its["folder"] and not its["simulated"] and its["bench_file"] == str(path.resolve()):
            say(f"Stopping the run in {its['folder']}, which holds the pins.")
            command_for(Action.STOP)(Path(its["folder"]))


def _open_relays(path: Path | None) -> None:
    from ..bench import find_relay_pins
    from ..drivers import RaspberryPi
    from ..rigs import open_relays

    pins, problem = find_relay_pins(path)
    with closing(RaspberryPi()) as ports:
        open_relays(pins, ports)
    source = f"the pins of {path}" if path else "the board's usual pins, as there is no bench file"
    opened = f"The relays on GPIO {', '.join(map(str, sorted(pins.pins)))} are open"
    if problem:
        raise InputError(f"{problem}\n{opened}. If those are not all, disconnect the cell by hand.")
    say(f"{opened}: {source}.")


def _switch_loads_off(path: Path | None) -> None:
    from ..bench import load_bench

    try:
        bench = load_bench(path).bench if path else None
    except InputError:  # Only after pins that failed, which is what the operator is told of.
        return
    if bench is None or not any(each.allow_balancing for each in bench.monitors):
        return
    import asyncio

    from ..drivers import RaspberryPi
    from ..launch import switch_loads_off
    from .terminal.foreground import interruptible

    doubts: list[str] = []

    def report(kind: str, detail: str) -> None:
        (doubts.append if kind == "warning" else say)(detail)

    say("Switching the sensors' balancing loads off. Their proof takes up to 40 s.")
    try:
        with interruptible(), closing(RaspberryPi()) as ports:
            asyncio.run(switch_loads_off(bench, ports, report))
    except Fault as too_hot:
        doubts.append(str(too_hot))
    if doubts:
        raise Fault("\n".join(doubts))
