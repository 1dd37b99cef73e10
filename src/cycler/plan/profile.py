"""The table of a `profile` step: time against current, C-rate or power."""

from array import array
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from ..core.errors import InputError
from ..core.units import Dimension, parse_quantity, parse_unit
from ..files.tablefile import MAX_BYTES, Row, Table, read_table, split_heading
from ..files.textfile import TextFile, read_text

_HEADER_EXAMPLE = 'Start the table with "Time / s,Current / uA", or "C-rate" or "Power / uW".'


@dataclass(frozen=True)
class Profile:
    """Each level holds from its time until the next. The last time is the end."""

    name: str
    """The path as the plan writes it."""
    file: TextFile
    times: "array[float]"
    """From 0, rising; one more than there are levels."""
    levels: "array[float]"
    dimension: Dimension
    lowest: float
    highest: float


@dataclass(frozen=True)
class _Column:
    index: int
    dimension: Dimension
    scale: Decimal

    def read(self, table: Table, row: Row) -> float:
        try:
            return float(Decimal(repr(table.number(row, self.index))) * self.scale)
        except InputError as error:
            try:  # A cell may carry its own unit, or be a time such as 0:01:30.
                return parse_quantity(row.cells[self.index], self.dimension).value
            except (ValueError, IndexError):
                raise error from None


def load_profile(name: str, path: Path) -> Profile:
    table = read_table(read_text(path, MAX_BYTES))
    time = _find_column(table, "time", Dimension.DURATION)
    try:
        level = _find_column(table, "current", Dimension.CURRENT, Dimension.C_RATE)
    except InputError:
        level = _find_column(table, "current or power", Dimension.POWER)
    start = time.read(table, table.rows[0])
    times, levels = array("d"), array("d")
    for row in table.rows:
        moment = time.read(table, row) - start
        if times and moment < times[-1]:
            raise table.error(row.line, "the time runs backwards here. Sort the rows by time.")
        if times and moment == times[-1]:  # Two rows at one time draw the edge of a pulse.
            times.pop()
            levels.pop()
        times.append(moment)
        levels.append(level.read(table, row))
    levels.pop()
    if not levels:
        raise table.error(
            table.rows[0].line, "the profile takes no time. Add a row with the time that ends it."
        )
    return Profile(name, table.file, times, levels, level.dimension, min(levels), max(levels))


def _find_column(table: Table, what: str, *dimensions: Dimension) -> _Column:
    """The first column whose heading has a unit of one of these dimensions."""
    if table.header is None:
        raise table.error(table.rows[0].line, f"the table has no header. {_HEADER_EXAMPLE}")
    for index, heading in enumerate(table.header.cells):
        name, unit_text = split_heading(heading)
        try:
            unit = parse_unit("C" if name in ("c rate", "crate", "c") else unit_text)
        except ValueError as error:
            raise table.error(table.header.line, str(error)) from None
        if unit and unit[0] in dimensions and "temp" not in name:
            return _Column(index, *unit)
    raise table.error(
        table.header.line, f"no column is headed as a {what} with its unit. {_HEADER_EXAMPLE}"
    )
