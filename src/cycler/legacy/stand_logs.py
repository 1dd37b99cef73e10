"""The stand's logs as a run."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import pandas

from ..core.errors import InputError
from ..files.textfile import TextFile
from ..record import columns as c
from .imported import Imported

STAND_HEADER = r'^[ \t"]*CE[ "]*[,;\t][ "]*YYYY'
_ROW = re.compile(
    r"(\d\d),(\d{4}),(\d\d),(\d\d),(\d\d),(\d\d),(\d\d),(\d{7}),"
    r"(-\d{2,3}|\d{3,4}),([-+]?\d{6,7}),([0-4])"
)
"""A minus sign is one of the temperature's three places: -05 is -0.5 °C."""
_NO_SENSOR = -560
_GAP = 120
"""Seconds: twice the firmware's longest sampling period."""


def import_stand_logs(files: Sequence[TextFile], invert: bool) -> Imported:
    samples: list[dict[str, float]] = []
    notes = ["The stand's clock is taken as UTC. A second that repeats is half a second later."]
    step = 0
    for file, rows in sorted(
        ((each, _read_rows(each, notes)) for each in files), key=lambda pair: pair[1][0][1]
    ):
        before = None
        for line, second, cell, microvolts, tenths, milliamps, relay in rows:
            if before is None or cell <= before[1]:
                time = second + 0.5 * (before is not None and second == before[0])
                if samples and time < samples[-1][c.UNIX_TIME]:
                    raise InputError(
                        f"{file.path}:{line}: the time runs backwards. Split the file there."
                    )
                step += before is None or relay != before[2] or second > before[0] + _GAP
                current = milliamps / (-1000 if invert else 1000) if relay or milliamps else 0.0
                samples.append({c.CURRENT: current + 0.0, c.UNIX_TIME: time, c.STEP_COUNT: step})
            samples[-1][f"Cell {cell} Voltage / V"] = microvolts / 1e6
            if tenths != _NO_SENSOR:
                samples[-1][f"Temperature T{cell} / degC"] = tenths / 10
            before = second, cell, relay
    frame = pandas.DataFrame(samples)
    cells = [label for label in frame.columns if c.CELL_VOLTAGE.fullmatch(label)]
    frame.insert(0, c.VOLTAGE, frame[cells].sum(axis=1, skipna=False).round(6))
    return Imported(frame.drop(columns=cells if len(cells) == 1 else []), notes)


def _read_rows(file: TextFile, notes: list[str]) -> list[tuple[int, ...]]:
    lines = file.text.split("\n")
    rows: list[tuple[int, ...]] = []
    first = next(n for n, text in enumerate(lines, 1) if re.match(STAND_HEADER, text, re.I))
    for line, text in enumerate((each.strip() for each in lines[first:]), first + 1):
        if text in ("WATCHDOG FAIL!", "SYSTEM RESET!"):
            notes.append(f"{file.path.name}, line {line}: {text}")
        elif text.strip("*,;"):
            found = _ROW.fullmatch(text) or _ROW.fullmatch(",".join(re.findall(r'[^,;"\s]+', text)))
            try:
                cell, *date, microvolts, tenths, milliamps, relay = map(
                    int, found.groups() if found else ()
                )
                second = int(
                    datetime(
                        date[0], date[1], date[2], date[3], date[4], date[5], tzinfo=UTC
                    ).timestamp()
                )
            except ValueError:
                raise InputError(
                    f'{file.path}:{line}: "{text[:50]}" is torn, or no row. Correct or remove it.'
                ) from None
            rows.append((line, second, cell, microvolts, tenths, milliamps, relay))
    if not rows:
        raise InputError(f"{file.path}: has no readings. Leave it out.")
    return rows
