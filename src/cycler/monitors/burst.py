"""A burst's record: its times, its file, and each cell's resistance."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence

from ..core.clock import in_thread
from ..core.slow_source import Link
from ..core.units import Dimension, show
from ..plan import BURST_SAMPLES, Burst
from . import tables
from .polled_base import VOLTS_PER_COUNT

Record = Sequence[float | None]

_WINDOW = 40
_BOUNCE = 0.005
"""Seconds left out on each side of the edge, for a relay's contacts."""


def sample_times(count: int, rate: float, delay: float) -> list[float]:
    """From the first clock edge. A sensor samples `delay` after each edge."""
    return [n / rate + delay for n in range(count)]


def burst_file(times: Sequence[float], start: float, records: Mapping[int, Record]) -> bytes:
    """`start` is the test time of the first clock edge."""
    header = ["Burst Time / s", "Test Time / s", *(f"Cell {n} Voltage / V" for n in records)]
    rows = (
        [f"{time:.7f}", f"{start + time:.4f}", *("" if v is None else f"{v:.5f}" for v in voltages)]
        for time, *voltages in zip(times, *records.values(), strict=True)
    )
    return "".join(",".join(row) + "\n" for row in (header, *rows)).encode()


def resistance(record: Record, rate: float, current_step: float) -> float | None:
    """From the mean voltages just before and after the record's edge, if it has a clear one."""
    known = [(slot, value) for slot, value in enumerate(record) if value is not None]
    values, skip = [value for _, value in known], math.ceil(_BOUNCE * rate)
    reach = _WINDOW + skip
    if not current_step or len(values) <= 2 * reach:
        return None
    edge = max(
        range(reach, len(values) - reach),
        key=lambda at: abs(sum(values[at : at + _WINDOW]) - sum(values[at - _WINDOW : at])),
    )
    before, after = values[edge - reach : edge - skip], values[edge + skip : edge + reach]
    jump = statistics.fmean(after) - statistics.fmean(before)
    noise = max(statistics.stdev(before), statistics.stdev(after), VOLTS_PER_COUNT / 2)
    return jump / current_step if abs(jump) > 5 * noise and jump * current_step > 0 else None


async def store_burst(
    link: Link,
    burst: Burst,
    step_count: int,
    content: Callable[[], bytes],
    records: Mapping[int, Record],
    current: float,
) -> None:
    def work() -> tuple[str, list[float | None]]:
        name = link.store(f"bursts/step-{step_count:06}.csv", content())
        return name, [resistance(each, burst.rate, current) for each in records.values()]

    try:
        name, resistances = await in_thread(work)
    except OSError as error:
        link.report("warning", f"A burst cannot be written ({error.strerror}). Make room.")
        return
    found = []
    for (cell, record), ohms in zip(records.items(), resistances, strict=True):
        gaps, ohms = record.count(None), ohms and float(f"{ohms:.4g}")
        row = (
            step_count,
            name,
            burst.rate,
            cell,
            gaps,
            float(f"{current:.5g}") or None,
            ohms,
        )
        link.add_row(tables.BURSTS, row)
        if gaps == BURST_SAMPLES:
            link.report(
                "warning",
                f"The burst of cell {cell} is lost. If that happens again, switch the base "
                "station off and on: its line counter may have overflowed.",
            )
        elif burst.pulse:
            value = show(ohms, Dimension.RESISTANCE) if ohms else "no clear edge"
            found.append(f"cell {cell}: {value}")
    link.report("burst", "; ".join([name, *found]))
