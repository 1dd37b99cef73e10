"""Values as one line of CSV."""

import csv
import re
from collections.abc import Iterable

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")


def csv_line(cells: Iterable[str | float | None]) -> str:
    """None is an empty cell. A row is always one line, so a torn one is easy to find."""
    return ",".join(map(_cell, cells)) + "\n"


def fit_row(row: str, width: int) -> str:
    """Cut or pad a row to `width` cells, since the releases have added columns to steps.csv."""
    cells = next(csv.reader([row]))
    return ",".join(map(_quote, [*cells, *[""] * width][:width])) + "\n"


def number(value: float, digits: int = 13) -> str:
    """Never like a whole number, since readers guess a column's type from its first rows."""
    text = f"{value + 0.0:.{digits}g}"
    return text if "." in text or "e" in text else text + ".0"


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return str(value) if isinstance(value, int) else number(value)
    text = _UNPRINTABLE.sub(" ", value).strip()
    if text.startswith(("=", "+", "-", "@")):
        text = "'" + text  # A spreadsheet would take it for a formula.
    return _quote(text)


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text
