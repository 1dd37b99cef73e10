"""Writes a run's samples in the board's log formats of 2015 and 2016."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TextIO

import numpy
import pandas

from ..record import columns as c

TEMPERATURE = "Temperature T1 / degC"
_MIN_DOWNTIME = 1.0
"""Seconds by which Unix time must gain on test time to show that the program was not running.
A margin over the rounding of both, and over the slewing of the clock."""


class Export(NamedTuple):
    """One quantity's file: the end of its name, its header, and the factor from SI to its unit."""

    ending: str
    header: str
    scale: float = 1.0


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


def export_logs(blocks: Iterable[pandas.DataFrame], name: str, files: Mapping[str, TextIO]) -> None:
    """Write the samples in the format `name`. `files` maps a column's label to its file.

    The 2015 format has whole seconds, and no rows in rests. The old programs repeated the header
    when they restarted. Here it is repeated wherever time is left out, so that a reader does not
    count charge across that time.
    """
    is_2015 = name == "batcycle-2015"
    formats = {label: EXPORTS[name].get(label, EXPORTS[name][TEMPERATURE]) for label in files}
    for label, file in files.items():
        file.write(formats[label].header + "\n")
    for rows, follows_a_break in _unbroken_stretches(blocks, skip_rests=is_2015):
        times = rows[c.UNIX_TIME if c.UNIX_TIME in rows else c.TEST_TIME]
        for label, file in files.items():
            if follows_a_break:
                file.write(formats[label].header + "\n")
            pairs = zip(times, rows[label] * formats[label].scale, strict=True)
            if is_2015:
                file.writelines(
                    f"{int(time)}\t{value:.6f}\n" for time, value in pairs if not math.isnan(value)
                )
            else:
                file.writelines(f"{time:.3f}\t{value:E}\n" for time, value in pairs)


def _unbroken_stretches(
    blocks: Iterable[pandas.DataFrame], *, skip_rests: bool
) -> Iterator[tuple[pandas.DataFrame, bool]]:
    """Yield the rows in stretches, and for each whether time is left out before it.

    Time is left out while the program was not running, and with `skip_rests` also in each rest.
    """
    last_offset, has_written, is_broken = math.nan, False, False
    for block in blocks:
        if block.empty:
            continue
        offsets = (block.get(c.UNIX_TIME, block[c.TEST_TIME]) - block[c.TEST_TIME]).to_numpy()
        resumes = numpy.diff(offsets, prepend=last_offset) > _MIN_DOWNTIME
        last_offset = offsets[-1]
        skipped = (block[c.CURRENT] == 0).to_numpy() & skip_rests
        starts = numpy.flatnonzero(resumes | numpy.diff(skipped, prepend=not skipped[0]))
        for start, end in zip(starts, [*starts[1:], len(block)], strict=True):
            is_broken |= bool(resumes[start] or skipped[start])
            if not skipped[start]:
                yield block.iloc[start:end], is_broken and has_written
                has_written, is_broken = True, False
