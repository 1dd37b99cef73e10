"""Recorded motion or current, from a table or a GPX track, brought onto a grid of one second."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy

from ..core.errors import InputError
from ..files.tablefile import MAX_BYTES, Table, read_table
from ..files.textfile import TextFile, read_text
from .vehicles import Values

GAP = 30.0
LONGEST = 7 * 86400
FASTEST = 100.0
_SLOPE_OVER = 50.0
"""Metres. Altitude, from GPS above all, is too rough for a slope over less."""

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


@dataclass
class Trace:
    kind: str
    """speed, current or acceleration."""
    values: Values
    """At each whole second, in SI units."""
    known: Values
    """False in gaps, where the vehicle is taken to stand."""
    grade: Values
    distance: float | None
    notes: list[str] = field(default_factory=list)


def read_trace(path: Path, speed_unit: str | None) -> Trace:
    file = read_text(path, 5 * MAX_BYTES)
    is_gpx = "<gpx" in file.text[:2000]
    columns = _read_gpx(file) if is_gpx else _read_columns(read_table(file), speed_unit)
    kind = next(each for each in ("speed", "current", "acceleration") if each in columns)
    time, which, counts = numpy.unique(columns.pop("time"), return_inverse=True, return_counts=True)
    columns = {name: numpy.bincount(which, values) / counts for name, values in columns.items()}
    time, steps, values = time - time[0], numpy.diff(time), columns[kind]
    if not 2 <= time[-1] <= LONGEST:
        raise InputError(f"{path}: lasts {time[-1]:g} s, not 2 s to a week. Check the time's unit.")
    gaps = steps > max(GAP, 5 * numpy.median(steps))
    notes = [f"{len(which) - len(time)} rows that share a time were averaged."] * (
        len(which) > len(time)
    )
    notes += [f"{gaps.sum()} gaps, {steps[gaps].sum():.0f} s in all, count as standing."] * bool(
        gaps.any()
    )

    grid = numpy.arange(int(time[-1] + 1e-6) + 1.0)
    inside = numpy.clip(numpy.searchsorted(time, grid, "right") - 1, 0, len(steps) - 1)
    known = ~gaps[inside] | numpy.isin(grid, time)
    area = numpy.append(0, numpy.cumsum((values[1:] + values[:-1]) / 2 * steps * ~gaps))
    if numpy.median(steps) < 0.5:  # The mean over each second, so that fast signals do not alias.
        low, high = numpy.maximum(grid - 0.5, 0), numpy.minimum(grid + 0.5, time[-1])
        on_grid = (numpy.interp(high, time, area) - numpy.interp(low, time, area)) / (high - low)
    else:
        on_grid = numpy.interp(grid, time, values)
    grade = numpy.interp(grid, time, columns.get("grade", time * 0))
    if "altitude" in columns and "grade" not in columns and area[-1] > 0:
        here = numpy.interp(grid, time, area)
        behind, ahead = (numpy.clip(here + way * _SLOPE_OVER / 2, 0, area[-1]) for way in (-1, 1))
        rise = numpy.interp(ahead, area, columns["altitude"]) - numpy.interp(
            behind, area, columns["altitude"]
        )
        grade = rise / (ahead - behind)
    return Trace(
        kind, on_grid * known, known, grade, float(area[-1]) if kind == "speed" else None, notes
    )


def _read_columns(table: Table, speed_unit: str | None) -> dict[str, Values]:
    header = table.header
    headings = header.cells if header else ["time", "speed"]
    line = header.line if header else table.rows[0].line
    columns: dict[str, Values] = {}
    for place, heading in enumerate(headings):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_,()\[\]]| / ", " ", heading).lower() + " "
        name = next((n for n, (sign, _) in _COLUMNS.items() if re.search(sign, spaced)), None)
        if name is None or name in columns:
            continue
        units = _COLUMNS[name][1]
        unit = next((word for word in reversed(spaced.split()) if word in units), "")
        unit = speed_unit or unit if name == "speed" else unit
        if unit not in units:
            option = ", or give --speed-unit" * (name == "speed")
            raise table.error(
                line, f'"{heading}" has no unit. Add one of {", ".join(units)}{option}.'
            )
        columns[name] = numpy.array([table.number(row, place) for row in table.rows]) * units[unit]
    if "time" not in columns or not {"speed", "current", "acceleration"} & set(columns):
        raise table.error(
            line,
            "the header needs a time and a speed, current or acceleration, "
            'as in "time_s,speed_kmh".',
        )
    speed, grade = (columns.get(name, numpy.zeros(1)) for name in ("speed", "grade"))
    for wrong, problem in (
        (
            numpy.diff(columns["time"], prepend=-numpy.inf) < 0,
            "the time runs backwards. Sort the rows",
        ),
        ((speed < -0.5) | (speed > FASTEST), "this speed is implausible. Check its unit"),
        (abs(grade) > 0.5, 'this grade is over 50 %. If it is in per cent, head it "grade / %"'),
    ):
        if wrong.any():
            raise table.error(table.rows[wrong.argmax()].line, f"{problem}.")
    return columns | ({"speed": numpy.maximum(speed, 0)} if "speed" in columns else {})


def _read_gpx(file: TextFile) -> dict[str, Values]:
    import gpxpy
    import gpxpy.gpx

    if "<!DOCTYPE" in file.text or "<!ENTITY" in file.text:
        raise InputError(f"{file.path}: has a DOCTYPE, which GPX does not use. Remove it.")
    try:
        points = [each for each in gpxpy.parse(file.text).walk(only_points=True) if each.time]
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{file.path}: is not valid GPX ({error}). Export it again.") from None
    points = sorted({each.time.timestamp(): each for each in points}.items())
    if len(points) < 3:
        raise InputError(
            f"{file.path}: has no track with times. Export a recorded track, not a route."
        )
    time, track = numpy.array([each[0] for each in points]), [each[1] for each in points]
    legs = numpy.array([b.distance_2d(a) for a, b in itertools.pairwise(track)])
    steps = numpy.diff(time)
    driven = steps <= max(GAP, 5 * numpy.median(steps))
    metres, seconds = (numpy.pad(each * driven, 1) for each in (legs, steps))
    speed = (metres[1:] + metres[:-1]) / numpy.maximum(seconds[1:] + seconds[:-1], 1e-9)
    if not (speed < FASTEST).all():
        when = track[int(numpy.argmin(speed < FASTEST))].time
        raise InputError(
            f"{file.path}: the position jumps implausibly at {when}. Remove that point."
        )
    heights = [each.elevation for each in track]
    return {"time": time, "speed": speed} | (
        {} if None in heights else {"altitude": numpy.array(heights)}
    )
