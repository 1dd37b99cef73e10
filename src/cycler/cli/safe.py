"""`cycler safe`"""

from pathlib import Path

from .control import command_for
from .terminal.options import BenchOption
from .terminal.output import say


def safe(bench: BenchOption = None) -> None:
    """Open every relay, disconnecting the cell."""
    from contextlib import closing

    from ..core.bench_path import bench_path
    from ..core.errors import InputError
    from ..drivers import RaspberryPi
    from ..rigs import find_relay_pins, open_relays
    from ..web.client import running

    path = bench_path(bench)
    for other in running()[0] if path else ():
        its = other.status
        if (
            path
            and its["folder"]
            and not its["simulated"]
            and its["bench_file"] == str(path.resolve())
        ):
            say(f"Stopping the run in {its['folder']}, which holds the pins.")
            command_for("stop")(Path(its["folder"]))
    pins, problem = find_relay_pins(path)
    with closing(RaspberryPi()) as ports:
        open_relays(pins, ports)
    source = f"the pins of {path}" if path else "the board's usual pins, as there is no bench file"
    opened = f"The relays on GPIO {', '.join(map(str, sorted(pins.pins)))} are open"
    if problem:
        raise InputError(f"{problem}\n{opened}. If those are not all, disconnect the cell by hand.")
    say(f"{opened}: {source}.")
