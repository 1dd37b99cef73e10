"""The rows of a stretch of a long table, found by seeking, so as quick for a year as for a day."""

import csv
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..core.errors import CyclerError
from .inspection import Condition
from .layouts import DATA
from .reading import ReadableTable

_ALL_UP_TO = 6_000_000
"""Bytes."""
_SAMPLES = 3000


class Excerpt(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    is_whole: bool
    """Or else they are spread evenly over the stretch."""


def read_excerpt(path: Path, label: str, start: float, end: float) -> Excerpt:
    """By the times in the column `label`, with a row on either side."""
    table = ReadableTable(path, quick=True)
    if path.name == DATA:
        table.inspection.require_not_lost()
    with table.path.open("rb") as file:
        header = next(csv.reader([file.readline().decode()]))
        first, size, column = file.tell(), file.seek(0, os.SEEK_END), header.index(label)
        low = _bracket(file, first, size, column, start)[0]
        high = _bracket(file, low, size, column, end)[1]
        is_whole = high - low <= _ALL_UP_TO
        lines = _lines(file, low, high) if is_whole else _spread(file, low, high)
        rows = csv.reader(line.decode(errors="replace") for line in lines if b"\0" not in line)
        return Excerpt(header, [row for row in rows if len(row) == len(header)], is_whole)


def last_row(path: Path) -> dict[str, str]:
    """Return the table's last whole row. It is empty if there is none."""
    with suppress(OSError, csv.Error, CyclerError):
        table = ReadableTable(path, quick=True)
        # An imported log has other columns than a run's, and is read as it is.
        is_foreign = table.inspection.condition is Condition.LOST
        with (path if is_foreign else table.path).open("rb") as file:
            header, first = file.readline(), file.tell()
            file.seek(max(file.seek(0, os.SEEK_END) - 8192, first))
            lines = (header, *file.read().split(b"\n")[-2:-1])
            return next(csv.DictReader(each.decode(errors="replace") for each in lines), {})
    return {}


def _bracket(file: BinaryIO, low: int, high: int, column: int, time: float) -> tuple[int, int]:
    """Where the last row before this time begins, and a place in the first row after it."""
    begins = low
    while high - low > 1:
        middle = (low + high) // 2
        file.seek(middle - 1)
        place = middle - 1 + len(file.readline())
        try:
            line = file.readline().decode()
            is_before = line.endswith("\n") and float(next(csv.reader([line]))[column]) < time
        except (ValueError, IndexError, csv.Error):
            is_before = False
        low, high, begins = (middle, high, place) if is_before else (low, middle, begins)
    file.seek(begins)
    return begins, begins + len(file.readline()) + 1


def _lines(file: BinaryIO, low: int, high: int) -> Iterator[bytes]:
    file.seek(low)
    yield from (file.read(high - low) + file.readline()).split(b"\n")[:-1]


def _spread(file: BinaryIO, low: int, high: int) -> Iterator[bytes]:
    for number in range(_SAMPLES + 1):
        file.seek(low - 1 + (high - low - 2) * number // _SAMPLES)
        file.readline()
        if (line := file.readline()).endswith(b"\n"):
            yield line
