"""The names of a run folder's tables, and what their headers and rows must look like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from . import columns as c

DATA = "data.bdf.csv"
STEPS = "steps.csv"
EVENTS = "events.csv"

COUNT_COLUMNS = (c.CYCLE, c.STEP_COUNT, c.STEP_ID, c.RECORD_INDEX)
"""The columns that hold whole numbers."""
_NUMBER = rb"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_NOT_FINITE = rb"-?(?:nan|inf)(?:\.0)?"
_TEXT = rb'[^",\r\n]*|"(?:[^"\r\n]|"")*"'


@dataclass(frozen=True)
class Layout:
    required: tuple[str, ...] = ()
    """The columns that every release has written."""
    order: str | None = None
    """The column by which the rows are in order."""
    is_order_unique: bool = False
    """Whether that column rises with every row."""
    filled: tuple[str, ...] = ()
    """The columns in which no cell is empty."""
    is_fixed: bool = False
    """Whether all of the table's columns are known here. Otherwise its source defines them."""

    def row_pattern(self, header: Sequence[str]) -> re.Pattern[bytes]:
        """Return a pattern for one row as cycler writes it. It captures the `order` column."""
        return re.compile(b",".join(map(self._cell_pattern, header)) + b"\n")

    def _cell_pattern(self, label: str) -> bytes:
        if not c.holds_numbers(label):
            return b"(?:%s)" % _TEXT
        is_filled = label in self.filled
        number = rb"\d+" if is_filled and label in COUNT_COLUMNS else _NUMBER
        if label == self.order:
            return b"(%s)" % number
        return number if is_filled else b"(?:%s|%s)?" % (number, _NOT_FINITE)


_FIRST_RELEASE_STEPS = c.STEPS[: c.STEPS.index(c.END_REASON) + 1]
_LAYOUTS = {
    DATA: Layout(
        c.SAMPLES,
        order=c.RECORD_INDEX,
        is_order_unique=True,
        filled=(c.TEST_TIME, c.STEP_TIME, *COUNT_COLUMNS, *c.TOTALS),
        is_fixed=True,
    ),
    STEPS: Layout(
        _FIRST_RELEASE_STEPS,
        order=c.STEP_COUNT,
        is_order_unique=True,
        # An import has no plan, and so no step IDs.
        filled=(c.CYCLE, c.STEP_COUNT, c.START_TIME, c.DURATION, *c.STEP_TOTALS),
        is_fixed=True,
    ),
    EVENTS: Layout(c.EVENTS, order=c.TEST_TIME, filled=(c.STEP_COUNT,), is_fixed=True),
    "images.csv": Layout(
        (
            *("File", c.TEST_TIME, c.UNIX_TIME, c.CYCLE, c.STEP_COUNT),
            *(c.VOLTAGE, c.CURRENT, c.NET_CAPACITY, "Light"),
        ),
        order=c.TEST_TIME,
    ),
    "cells.csv": Layout(
        (c.CELL, "Measured Time / s", "Arrival Time / s", c.VOLTAGE, "Temperature / degC"),
        order="Arrival Time / s",
        filled=(c.CELL,),
    ),
    "bursts.csv": Layout(
        (c.STEP_COUNT, "File", c.CELL, "Current Step / A", c.RESISTANCE),
        order=c.STEP_COUNT,
        filled=(c.CELL,),
    ),
}
TABLES = tuple(_LAYOUTS)


def layout_of(name: str) -> Layout:
    """Return the layout of the table with this file name. An unknown table has no constraints."""
    return _LAYOUTS.get(name, Layout())


def original_header(name: str, found: Sequence[str]) -> tuple[str, ...]:
    """Return the header that cycler wrote, as far as the labels now in the file show it."""
    if name == DATA:
        slow = (each for each in found if c.is_ours(each) or each == c.AMBIENT_TEMPERATURE)
        return (*c.SAMPLES, *dict.fromkeys(slow))
    if name == STEPS:
        has_later_columns = any(each in found for each in c.STEPS[len(_FIRST_RELEASE_STEPS) :])
        return c.STEPS if has_later_columns else _FIRST_RELEASE_STEPS
    if name == EVENTS:
        return c.EVENTS
    return tuple(dict.fromkeys(filter(None, found)))
