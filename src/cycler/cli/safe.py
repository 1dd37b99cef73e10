"""`cycler safe`"""

from .options import BenchOption
from .output import say


def safe(bench: BenchOption = None) -> None:
    """Open every relay, disconnecting the cell."""
    from contextlib import closing

    from ..drivers import RaspberryPi
    from ..errors import InputError
    from ..rigs import TWIN_BENCH, find_bench, open_relays

    try:
        bench_file = find_bench(bench)
    except InputError as error:
        raise InputError(
            f"{error}\nNo relay was opened, because their pins are not known. If a cell is at "
            "risk, disconnect it by hand."
        ) from None
    if bench_file is TWIN_BENCH:
        raise InputError(
            "There is no bench file, so the relays' pins are not known and none was opened. "
            'Name one with --bench; the line "board: rev-b" is enough.'
        )
    with closing(RaspberryPi()) as ports:
        open_relays(bench_file.bench, ports)
    say(f"Every relay of {bench_file.bench.name} is open.")
