"""Writes a run's samples in the board's log formats of 2015 and 2016."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TextIO

import numpy
import pandas

from ..analysis.log import Values
from ..record import columns as c
from .intervals import choose_export_interval

TEMPERATURE = "Temperature T1 / degC"
_MIN_DOWNTIME = 1.0
"""Seconds by which Unix time must gain on test time to show that the program was not running.
A margin over the rounding of both, and over the slewing of the clock."""
_TIME_RESOLUTION = {"batcycle": 0.001, "batcycle-2015": 1.0}
"""Seconds in the last digit of each format's timestamps."""
_TIME = "time"
"""The column with the timestamp to write: Unix time if the log has it, and otherwise test time."""


class Export(NamedTuple):
    """One quantity's file: the end of its name, its header, and the factor from SI to its unit."""

    ending: str
    header: str
    scale: float = 1.0


class _Stretch(NamedTuple):
    """Consecutive rows between which no time is left out."""

    rows: pandas.DataFrame
    follows_a_break: bool
    continues: bool
    """Whether the first row is a repetition of the last row of the stretch before."""


EXPORTS = {
    "batcycle": {
        c.VOLTAGE: Export("_logV.txt", "# Timestamp\tValue"),
        c.CURRENT: Export("_logI.txt", "# Timestamp\tValue"),
        TEMPERATURE: Export("_logT.txt", "# Timestamp\tValue"),
    },
    "batcycle-2015": {
        c.VOLTAGE: Export("_Spannung.txt", "# Spannung in V"),
        c.CURRENT: Export("_Strom.txt", "# Strom in uA", 1e6),
        TEMPERATURE: Export("_Temperatur.txt", "# Temperatur in °C"),
    },
}


def export_logs(
    read_blocks: Callable[[], Iterable[pandas.DataFrame]],
    name: str,
    files: Mapping[str, TextIO],
    *,
    interpolate: bool,
) -> int:
    """Write the samples in the format `name`, and return the number of interpolated rows.

    `files` maps a column's label to its file. The 2015 format has whole seconds, and no rows in
    rests. The old programs repeated the header when they restarted. Here it is repeated wherever
    time is left out, so that a reader does not count charge across that time.

    With `interpolate`, long intervals are divided so that a reader does not take them for gaps.
    That is only right for cycler's own logs: in any other, they may be real gaps.
    """
    is_2015 = name == "batcycle-2015"

    def stretches() -> Iterator[_Stretch]:
        return _unbroken_stretches(read_blocks(), skip_rests=is_2015)

    if interpolate:
        intervals = [numpy.diff(each.rows[_TIME]) for each in stretches()]
        longest = choose_export_interval(numpy.hstack([[], *intervals]), _TIME_RESOLUTION[name])
    formats = {label: EXPORTS[name].get(label, EXPORTS[name][TEMPERATURE]) for label in files}
    for label, file in files.items():
        file.write(formats[label].header + "\n")
    added = 0
    for stretch in stretches():
        rows = _interpolated(stretch.rows, files, longest) if interpolate else stretch.rows
        added += len(rows) - len(stretch.rows)
        rows = rows.iloc[1:] if stretch.continues else rows
        for label, file in files.items():
            if stretch.follows_a_break:
                file.write(formats[label].header + "\n")
            pairs = zip(rows[_TIME], rows[label] * formats[label].scale, strict=True)
            if is_2015:
                file.writelines(
                    f"{int(time)}\t{value:.6f}\n" for time, value in pairs if not math.isnan(value)
                )
            else:
                file.writelines(f"{time:.3f}\t{value:E}\n" for time, value in pairs)
    return added


def _interpolated(
    rows: pandas.DataFrame, labels: Iterable[str], longest: float
) -> pandas.DataFrame:
    """Divide each interval of more than `longest` seconds evenly, by linear interpolation.

    The added currents are then shifted so that the interval's integral is the charge that the run
    counted in it. Two noisy readings would otherwise decide the charge of a long interval.
    """
    seconds = numpy.diff(rows[_TIME])
    parts = numpy.ceil(seconds / longest).clip(min=1).astype(int)
    logged_at = numpy.append(0, parts.cumsum())
    is_added = numpy.ones(logged_at[-1] + 1, bool)
    is_added[logged_at] = False
    columns: dict[str, Values] = {}
    for label in (_TIME, *labels):
        columns[label] = numpy.interp(numpy.arange(len(is_added)), logged_at, rows[label])
        columns[label][logged_at] = rows[label]  # Also beside an empty cell.
    current, divided = rows[c.CURRENT].to_numpy(), parts > 1
    coulombs = numpy.diff(rows[c.TOTALS[0]] - rows[c.TOTALS[1]]) * 3600
    missing = (coulombs - (current[1:] + current[:-1]) / 2 * seconds)[divided]
    seconds, parts = seconds[divided], parts[divided]
    columns[c.CURRENT][is_added] += numpy.repeat(missing / (seconds - seconds / parts), parts - 1)
    return pandas.DataFrame(columns)


def _unbroken_stretches(
    blocks: Iterable[pandas.DataFrame], *, skip_rests: bool
) -> Iterator[_Stretch]:
    """Yield the rows in stretches, which end with a block or where time is left out.

    Time is left out while the program was not running, and with `skip_rests` also in each rest.
    """
    last_offset, last_row, is_broken = math.nan, None, False
    for block in blocks:
        if block.empty:
            continue
        block = block.assign(**{_TIME: block.get(c.UNIX_TIME, block[c.TEST_TIME])})
        offsets = (block[_TIME] - block[c.TEST_TIME]).to_numpy()
        resumes = numpy.diff(offsets, prepend=last_offset) > _MIN_DOWNTIME
        last_offset = offsets[-1]
        skipped = (block[c.CURRENT] == 0).to_numpy() & skip_rests
        starts = numpy.flatnonzero(resumes | numpy.diff(skipped, prepend=not skipped[0]))
        for start, end in zip(starts, [*starts[1:], len(block)], strict=True):
            is_broken |= bool(resumes[start] or skipped[start])
            if skipped[start]:
                continue
            rows = block.iloc[start:end]
            if last_row is None or is_broken:
                yield _Stretch(rows, follows_a_break=last_row is not None, continues=False)
            else:
                joined = pandas.concat([last_row, rows])
                yield _Stretch(joined, follows_a_break=False, continues=True)
            last_row, is_broken = rows.iloc[-1:], False
