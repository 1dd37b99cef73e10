"""`cycler safe`"""

from .options import BenchOption
from .output import say


def safe(bench: BenchOption = None) -> None:
    """Open every relay, disconnecting the cell."""
    from contextlib import closing

    from ..drivers import RaspberryPi
    from ..errors import InputError
    from ..rigs import bench_path, find_relay_pins, open_relays

    path = bench_path(bench)
    pins, problem = find_relay_pins(path)
    with closing(RaspberryPi()) as ports:
        open_relays(pins, ports)
    source = f"the pins of {path}" if path else "the board's usual pins, as there is no bench file"
    opened = f"The relays on GPIO {', '.join(map(str, sorted(pins)))} are open"
    if problem:
        raise InputError(f"{problem}\n{opened}. If those are not all, disconnect the cell by hand.")
    say(f"{opened}: {source}.")
