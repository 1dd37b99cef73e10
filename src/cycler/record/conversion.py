"""Converts a table that another program has saved back to cycler's format.

This is the last resort, for a table without a backup. It undoes another encoding, line end,
delimiter, decimal mark or order, and drops added columns. It cannot undo rounding or edited values.
"""

import csv
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.tablefile import split_heading
from ..files.textfile import likely_encoding
from . import columns as c
from .layouts import COUNT_COLUMNS, layout_of
from .rows import csv_line

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 100_000
"""How much of a file is read to find its encoding, as for other cyclers' logs."""
_HEAD_LINES = 200
"""How many lines are searched for the header, and tried as rows. A generous margin."""
_THOUSANDS_SEPARATOR = re.compile(r"\.(?=.*,)|,(?=.*\.)")
"""In a number that has both marks, the last is the decimal one."""


@dataclass(frozen=True)
class Dialect:
    """How another program has saved a table."""

    encoding: str
    delimiter: str
    labels: list[str]
    header_line: int
    """The header's line number, from 1. Lines above it are a title."""


def find_dialect(path: Path) -> Dialect | None:
    """Return None if the file has no header with all of the table's required columns."""
    with path.open("rb") as raw:
        encoding = likely_encoding(raw.read(_HEAD_BYTES))
    with path.open(encoding=encoding, errors="replace") as file:
        lines = list(itertools.islice(file, _HEAD_LINES))
    required = {split_heading(label): label for label in layout_of(path.name).required}
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), _DELIMITERS):
        labels = [required.get(split_heading(each), each) for each in _split(line, delimiter)]
        if set(required.values()) <= set(labels) and sum(map(c.holds_numbers, labels)) > 1:
            return Dialect(encoding, delimiter, labels, number)
    return None


class Conversion:
    """The rows of the file at `path` under `header`, in cycler's format and in order."""

    def __init__(self, path: Path, dialect: Dialect, header: Sequence[str]) -> None:
        self.left_out = 0
        """How many lines could not be read or were duplicates. Known once `rows` is exhausted."""
        self._path = path
        self._dialect = dialect
        self._header = header
        self._layout = layout_of(path.name)
        self._own_row = self._layout.row_pattern(header)
        self._places = [dialect.labels.index(n) if n in dialect.labels else None for n in header]
        self._number_places = [n for n, each in enumerate(dialect.labels) if c.holds_numbers(each)]

    def is_mostly_readable(self) -> bool:
        """Return whether at least half of the first lines can be converted."""
        readable = sum(1 for _ in itertools.islice(self._rows_as_saved(), _HEAD_LINES))
        return self.left_out <= readable

    def rows(self) -> Iterator[tuple[float, bytes]]:
        """Yield each row with its value in the ordering column.

        A long log need not fit in memory, unless it has to be sorted.
        """
        keys = (key for key, _ in self._rows_as_saved())
        is_in_order = all(before <= after for before, after in itertools.pairwise(keys))
        rows = self._rows_as_saved()
        previous = -math.inf
        for key, row in rows if is_in_order else sorted(rows, key=lambda each: each[0]):
            if self._layout.is_order_unique and key == previous:
                self.left_out += 1
            else:
                yield key, row
            previous = key

    def _rows_as_saved(self) -> Iterator[tuple[float, bytes]]:
        dialect, self.left_out = self._dialect, 0
        with self._path.open(encoding=dialect.encoding, errors="replace") as file:
            for line in itertools.islice(file, dialect.header_line, None):
                found = (
                    self._own_row.fullmatch(self._convert_plain(line))
                    or self._own_row.fullmatch(self._convert(line))
                    # An earlier release appended its own rows to a table in any format.
                    or self._own_row.fullmatch(line.encode())
                )
                if found:
                    yield float(found[1]) if self._layout.order else 0.0, found[0]
                elif line.strip(f'{dialect.delimiter}" \n\x1a'):
                    self.left_out += 1

    def _convert_plain(self, line: str) -> bytes:
        """Do the same as `_convert`, ten times as fast, for a line that needs no parsing."""
        cells = line[:-1].split(self._dialect.delimiter)
        if '"' in line or line[-1] != "\n" or len(cells) != len(self._dialect.labels):
            return b""
        for place in self._number_places:
            cells[place] = cells[place].replace(",", ".")
        texts = ["" if place is None else cells[place] for place in self._places]
        return ",".join(texts).encode() + b"\n"

    def _convert(self, line: str) -> bytes:
        """Return the line as cycler writes it, or nothing if it is torn or is not a row."""
        cells = _split(line, self._dialect.delimiter)
        width = len(self._dialect.labels)
        if not line.endswith("\n") or len(cells) < width or any(cells[width:]):
            return b""
        texts = ("" if place is None else cells[place] for place in self._places)
        try:
            return csv_line(map(_value, self._header, texts)).encode()
        except ValueError:
            return b""


def _value(label: str, text: str) -> str | float:
    """Read a cell. Raise ValueError if it should hold a number and does not.

    A spreadsheet may change the decimal mark in only some columns, so each cell is read by itself.
    """
    if not (text and c.holds_numbers(label)):
        return text
    value = float(_THOUSANDS_SEPARATOR.sub("", text).replace(",", "."))
    return int(value) if label in (*COUNT_COLUMNS, c.CELL) and value.is_integer() else value


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if len(cells) == 1:  # A spreadsheet that expects semicolons takes a row for one cell.
            cells = next(csv.reader(cells), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
