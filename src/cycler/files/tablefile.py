"""Tables of numbers as spreadsheets save them: any delimiter, decimal mark, title or empty row."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..core.errors import InputError
from ..core.units import parse_unit, tidy
from .textfile import TextFile

MAX_BYTES = 20_000_000

_DELIMITERS = "\t;,| "
_IS_VALUE = re.compile(r"[-+]?(?:[Cc] ?/ ?)?[.,]?\d[\d.,:' ]*(?:[eE][-+]?\d+)? ?[^\W\d]{0,3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_NUMBER = {
    mark: re.compile(rf"[-+]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?") for mark in ".,"
}


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""
    width: int


@dataclass(frozen=True)
class Table:
    file: TextFile
    header: Row | None
    rows: list[Row]
    delimiter: str
    decimal_mark: str | None
    """None if the file does not show whether "1,200" is about one or about a thousand."""

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.file.path}:{line}: {message}")

    def number(self, row: Row, column: int, *, grouped: bool = True) -> float:
        """Unless it can be `grouped` in thousands, the other mark can only be a decimal one."""
        cell = row.cells[column] if column < len(row.cells) else ""
        value = _read_number(cell, self.decimal_mark or ".")
        other = ",."[self.decimal_mark == ","]
        in_doubt = self.decimal_mark and other in cell and (value is None or not grouped)
        if in_doubt and _NUMBER[other].fullmatch(cell):
            raise self.error(
                row.line,
                f'the decimal marks are mixed: "{cell}" has "{other}", and other numbers have '
                f'"{self.decimal_mark}". Save the table with one of them.',
            )
        if value is None:
            found = f'"{cell[:40]}"' if cell else "empty"
            raise self.error(
                row.line,
                f"column {column + 1} is {found}, not a number. Correct or remove the row.",
            )
        if self.decimal_mark is None and "," in cell:
            raise self.error(
                row.line,
                f'the comma in "{cell}" could mark decimals or thousands. '
                "Save the table with decimal points and without thousands separators.",
            )
        return value


def read_table(file: TextFile) -> Table:
    """Split a file into its header, if it has one, and the rows below it."""
    delimiter = max(_DELIMITERS, key=lambda each: _fit(file.text[:20_000], each))
    rows = list(split_rows(file.text, delimiter))
    first = next((index for index, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError(
            f"{file.path}: has no row with two numbers. Save the table as CSV, with a header row "
            "and a column for each quantity."
        )
    # A damaged first row is still data, and must be reported, not passed over as a title.
    while (
        first > 1
        and any(map(_IS_VALUE.fullmatch, rows[first - 1].cells[:2]))
        and not _are_units(rows[first - 1])
    ):
        first -= 1
    header = _header(rows[:first])
    body = [row for row in rows[first:] if header is None or row.cells != header.cells]
    table = Table(file, header, body, delimiter, decimal_mark(body, delimiter))
    for row in body:
        if header and len(row.cells) > len(header.cells):
            raise table.error(
                row.line,
                "this row has more cells than the header. If its numbers have decimal commas, "
                "save the table with semicolons between the columns.",
            )
    return table


def split_heading(heading: str) -> tuple[str, str]:
    """A column's name in lower case, and its unit: "Time / s", "time (s)", "time_s" and so on."""
    heading = heading.lstrip("# ")
    parts = re.fullmatch(r"(.+?) ?(?:/|\(|\[| in ) ?(.*?)[)\]]?", heading)
    if not parts:
        parts = re.fullmatch(r"(.+)[ _,]([^ _,]+)", heading)
        if parts and not _is_unit(parts[2]):
            parts = None
    name, unit = parts.groups() if parts else (heading, "")
    return re.sub(r"[ _,-]+", " ", name).strip().lower(), unit.strip()


def split_rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    while (record := _next_record(reader)) is not None:
        cells = [cell.strip() if cell.isascii() else tidy(cell) for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (cells[0].startswith("#") and len(cells) == 1):
            yield Row(first_line + reader.line_num - 1, cells, len(record))


def _next_record(reader: Iterator[list[str]]) -> list[str] | None:
    """A cell too long for the csv module becomes a row that its reader will refuse."""
    try:
        return next(reader, None)
    except csv.Error:
        return ["an endless cell"]


def _fit(text: str, delimiter: str) -> int:
    """A cell that ends in a comma was split at the space after the true delimiter."""
    rows = itertools.islice(split_rows(text, delimiter), 200)
    return sum(_is_data(row) and not any(e.endswith(",") for e in row.cells[:-1]) for row in rows)


def _is_data(row: Row) -> bool:
    return sum(bool(_IS_VALUE.fullmatch(cell)) for cell in row.cells) >= 2 and not _are_units(row)


def _are_units(row: Row) -> bool:
    """A count has the unit 1."""
    named = [cell for cell in row.cells if cell not in ("", "1", "-")]
    return bool(named) and all(cell[0] in "([" or _is_unit(cell) for cell in named)


def _is_unit(text: str) -> bool:
    try:
        return parse_unit(text.strip("()[]")) is not None
    except ValueError:
        return True


def _header(above: list[Row]) -> Row | None:
    """The last wide row above the data, joined with a row of units if one follows it."""
    wide = [row for row in above if len(row.cells) > 1]
    if len(wide) > 1 and _are_units(wide[-1]):
        pairs = itertools.zip_longest(wide[-2].cells, wide[-1].cells, fillvalue="")
        joined = [f"{name} / {unit.strip('()[]')}" if unit else name for name, unit in pairs]
        return Row(wide[-2].line, joined, len(joined))
    return wide[-1] if wide else None


def _read_number(cell: str, mark: str) -> float | None:
    if not _NUMBER[mark].fullmatch(cell):
        if not _GROUPED[mark].fullmatch(cell):
            return None
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_mark(rows: list[Row], delimiter: str) -> str | None:
    """The mark shown by the first number that has only one reading."""
    commas = False
    for row in rows:
        for cell in row.cells:
            if "," in cell or "." in cell:
                readable = [mark for mark in ".," if _read_number(cell, mark) is not None]
                if len(readable) == 1:
                    return readable[0]
                commas |= "," in cell
    return "," if commas and delimiter == ";" else None
