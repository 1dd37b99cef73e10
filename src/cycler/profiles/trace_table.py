"""The columns of a table of recorded speed, current or acceleration."""

import re

import numpy

from ..files.tablefile import Row, Table
from .mending import FASTEST, STEEPEST, counted, speed_change, strays
from .vehicles import Values

KINDS = ("speed", "current", "acceleration")
"""What a load can be made from, the best first."""
_NO_VALUE = re.compile(r"|-+|\?|[-+]?nan|#?n/?[av]|n\.a\.|null|none|#[\w/]+!", re.IGNORECASE)
"""What recorders and spreadsheets write for it, such as n/a or #DIV/0!"""
_SPEED_NOISE = 2.0
"""In m/s. A margin for a speedometer's own scatter."""
_ROLLING_BACK = -0.5
"""In m/s. Assumed: a standing vehicle's speed reads no lower."""
_FEW = 0.05

# For each quantity: the words that name its column, and its units with their sizes.
_COLUMNS: dict[str, tuple[str, dict[str, float]]] = {
    "acceleration": ("accel|beschl", {"m/s2": 1, "m/s^2": 1, "mps2": 1, "g": 9.81}),
    "speed": (
        "speed|velocity|geschw|mps|mph|kph|kmh|^v ",
        {"m/s": 1, "mps": 1, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704},
    ),
    "time": ("time|zeit|secs|^t ", {"ms": 1e-3, "min": 60, "h": 3600, "": 1}),
    "grade": ("grade|slope|steigung", {"%": 0.01, "percent": 0.01, "pct": 0.01, "": 1}),
    "altitude": ("alt|elev|height|hoehe|höhe", {"ft": 0.3048, "km": 1000, "": 1}),
    "current": ("current|strom", {"a": 1, "ma": 1e-3, "ampere": 1}),
}
SPEED_UNITS = _COLUMNS["speed"][1]


def read_columns(table: Table, speed_unit: str | None, notes: list[str]) -> dict[str, Values]:
    """In SI units. Every row has a time; another value that is missing is NaN."""
    places = _find_columns(table, speed_unit)
    rows = [row for row in table.rows if not _is_empty(row, places["time"][0])]
    if untimed := len(table.rows) - len(rows):
        first = next(row for row in table.rows if _is_empty(row, places["time"][0]))
        notes.append(
            f"{counted(untimed, 'row')} left out for lack of a time, first in line {first.line}."
        )
    columns = {
        name: size
        * numpy.array([numpy.nan if _is_empty(r, place) else table.number(r, place) for r in rows])
        for name, (place, size) in places.items()
    }
    if not any(numpy.isfinite(columns.get(kind, [])).any() for kind in KINDS):
        kind = next(filter(columns.__contains__, KINDS))
        raise table.error(
            table.rows[0].line, f"no row has both a time and a {kind}. Export it again."
        )

    def refuse(wrong: Values, problem: str) -> None:
        if wrong.any():
            raise table.error(rows[wrong.argmax()].line, f"{problem}.")

    intervals = numpy.diff(columns["time"], prepend=columns["time"][0])
    refuse(intervals < 0, "the time runs backwards. Sort the rows")
    if (speed := columns.get("speed")) is not None:
        speed[wrong := _stray_speeds(columns["time"], speed)] = numpy.nan
        if wrong.any():
            notes.append(
                f"{counted(wrong.sum(), 'speed')} dropped, first in line "
                f"{rows[wrong.argmax()].line}: no vehicle has such a speed, or changes it so fast."
            )
        refuse(
            (speed < _ROLLING_BACK) | (speed > FASTEST), "this speed is implausible. Check its unit"
        )
        columns["speed"] = numpy.maximum(speed, 0)
    refuse(
        abs(columns.get("grade", numpy.zeros(1))) > STEEPEST,
        f'this grade is over {STEEPEST * 100:g} %. If it is in per cent, head it "grade / %"',
    )
    return columns


def _is_empty(row: Row, place: int) -> bool:
    return place >= len(row.cells) or bool(_NO_VALUE.fullmatch(row.cells[place]))


def _stray_speeds(time: Values, speed: Values) -> Values:
    """A few impossible ones are a recorder's code for "none", such as -1. Many are a wrong unit."""
    wrong = (speed < _ROLLING_BACK) | (speed > FASTEST)
    wrong &= wrong.mean() < _FEW
    known = numpy.isfinite(speed) & ~wrong
    if known.sum() > 1:
        allowed = speed_change(numpy.gradient(time[known])) + _SPEED_NOISE
        wrong[known] = strays(time[known], allowed, speed[known])
    return wrong


def _find_columns(table: Table, speed_unit: str | None) -> dict[str, tuple[int, float]]:
    """Each quantity's place, and the size of its unit."""
    header = table.header
    headings = header.cells if header else ["time", "speed"]
    line = header.line if header else table.rows[0].line
    places: dict[str, tuple[int, float]] = {}
    for place, heading in enumerate(headings):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_,()\[\]]| / ", " ", heading).lower() + " "
        name = next((n for n, (sign, _) in _COLUMNS.items() if re.search(sign, spaced)), None)
        if name is None or name in places:
            continue
        units = _COLUMNS[name][1]
        unit = next((word for word in reversed(spaced.split()) if word in units), "")
        unit = speed_unit or unit if name == "speed" else unit
        if unit not in units:
            option = ", or give --speed-unit" * (name == "speed")
            raise table.error(
                line, f'"{heading}" has no unit. Add one of {", ".join(units)}{option}.'
            )
        places[name] = place, units[unit]
    if "time" not in places or places.keys().isdisjoint(KINDS):
        raise table.error(
            line,
            "the header needs a time and a speed, current or acceleration, "
            'as in "time_s,speed_kmh".',
        )
    return places
