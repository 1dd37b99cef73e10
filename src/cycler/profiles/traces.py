"""Recorded motion or current, from a table or a GPX track, brought onto a grid of one second."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy

from ..core.errors import InputError
from ..files.tablefile import MAX_BYTES, read_table
from ..files.textfile import TextFile, read_text
from .gpx import read_gpx
from .mending import LONGEST, STEEPEST, counted, filled, longest_interval, stray_ends, strays
from .trace_table import KINDS, read_columns
from .vehicles import Values

_SLOPE_OVER = 50.0
"""Metres. Altitude, from GPS above all, is too rough for a slope over less."""
_HEIGHT_NOISE = 10.0
"""Metres. Assumed: how far a sound GPS height scatters."""
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?")
_SILENCE = 5
"""Usual intervals, from which a silence that is no gap yet is worth a note."""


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
    """What was filled in, dropped or left out."""


def read_trace(path: Path, speed_unit: str | None) -> Trace:
    file = read_text(path, 5 * MAX_BYTES)
    if not file.text.strip():
        raise InputError(f"{path}: is empty. Export the trip again.")
    notes: list[str] = []
    if re.search(r"<(\w+:)?gpx\b", file.text[:2000]):
        columns = read_gpx(file, notes)
    else:
        columns = read_columns(read_table(_in_seconds(file)), speed_unit, notes)
    kind = next(each for each in KINDS if numpy.isfinite(columns.get(each, [])).any())
    notes += [
        f"The {each} column is empty, so the {kind} is used."
        for each in KINDS[: KINDS.index(kind)]
        if each in columns
    ]
    if numpy.ptp(columns["time"]) == 0 and len(columns["time"]) > 1:
        raise InputError(f"{path}: all rows have the same time. Export it with a finer time.")
    road = _road(columns, notes) if kind == "speed" else {}
    time, columns = _readings(columns["time"], {kind: columns[kind], **road}, kind, notes)
    steps, values = numpy.diff(time), columns[kind]
    if not 2 <= time[-1] <= LONGEST:
        raise InputError(f"{path}: lasts {time[-1]:g} s, not 2 s to a week. Check the time's unit.")
    if (gaps := steps > longest_interval(time)).any():
        notes.append(
            f"{counted(gaps.sum(), 'gap')} taken for standing, {steps[gaps].sum():.0f} s in all, "
            f"first at {time[gaps.argmax()]:.0f} s."
        )
    if (silent := ~gaps & (steps > max(_SILENCE * numpy.median(steps), 2))).any():
        notes.append(
            f"{counted(silent.sum(), 'short silence')} filled in from the {kind} around, "
            f"{steps[silent].sum():.0f} s in all, first at {time[silent.argmax()]:.0f} s."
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
    if "altitude" in columns and area[-1] > 0:
        climbed = numpy.append(0, numpy.cumsum(numpy.diff(columns["altitude"]) * ~gaps))
        here = numpy.interp(grid, time, area)
        behind, ahead = (numpy.clip(here + way * _SLOPE_OVER / 2, 0, area[-1]) for way in (-1, 1))
        rise = numpy.interp(ahead, area, climbed) - numpy.interp(behind, area, climbed)
        grade = rise / (ahead - behind)
    return Trace(
        kind, on_grid * known, known, grade, float(area[-1]) if kind == "speed" else None, notes
    )


def _in_seconds(file: TextFile) -> TextFile:
    """With each date and time of day, such as 2024-05-01 08:00:00, as a number."""

    def seconds(found: re.Match[str]) -> str:
        try:
            moment = datetime.fromisoformat(found[0])
        except ValueError:
            return found[0]
        moment = moment.replace(tzinfo=moment.tzinfo or UTC)
        return f"{round(moment.timestamp() * 1000)}e-3"

    return replace(file, text=_DATE_AND_TIME.sub(seconds, file.text))


def _readings(
    time: Values, columns: dict[str, Values], kind: str, notes: list[str]
) -> tuple[Values, dict[str, Values]]:
    """One for each time that has a value, from time 0. The grid fills in those between."""
    missing = numpy.isnan(columns[kind])
    known = time[~missing]
    outside = (time < known[0]) | (time > known[-1])
    short = filled(time, columns[kind])[1] <= longest_interval(known)
    if count := (missing & short & ~outside).sum():
        notes.append(f"{counted(count, f'missing {kind}')} filled in from the values around.")
    if count := outside.sum():
        notes.append(
            f"{counted(count, 'row')} left out at the start or end, for lack of a {kind}: "
            f"{numpy.ptp(time) - numpy.ptp(known):g} s."
        )
    time, which, counts = numpy.unique(known, return_inverse=True, return_counts=True)
    if count := len(known) - len(time):
        notes.append(f"{counted(count, 'row')} averaged with another of the same time.")
    means = {name: numpy.bincount(which, each[~missing]) / counts for name, each in columns.items()}
    return time - time[0], means


def _road(columns: dict[str, Values], notes: list[str]) -> dict[str, Values]:
    """The grade or else the altitude, without holes. Neither, for a level road."""
    time = columns["time"]
    given = [name for name in ("grade", "altitude") if name in columns]
    name = next((each for each in given if numpy.isfinite(columns[each]).sum() > 1), None)
    if name is None:
        notes += ["It has no heights, so the road is taken as level."] * bool(given)
        return {}
    values, noun = columns[name], "grade" if name == "grade" else "height"
    if name == "altitude":
        wrong = _stray_heights(time, columns["speed"], values)
        values = numpy.where(wrong, numpy.nan, values)
        if wrong.any():
            notes.append(f"{counted(wrong.sum(), 'height')} dropped: no road is so steep.")
    whole, holes = filled(time, values)
    long = holes > longest_interval(time[numpy.isfinite(values)])
    if count := (numpy.isnan(values) & ~long).sum():
        notes.append(f"{counted(count, f'missing {noun}')} filled in from the values around.")
    if long.any():
        guess = "level" if name == "grade" else "an even slope, or as level at the start or end"
        notes.append(
            f"{counted(long.sum(), noun)} missing for up to {holes.max():.0f} s in a row. There "
            f"the road is taken as {guess}, so the energy may be off."
        )
    return {name: whole * ~long if name == "grade" else whole}


def _stray_heights(time: Values, speed: Values, heights: Values) -> Values:
    known, wrong = numpy.isfinite(heights), numpy.zeros(len(heights), bool)
    way = filled(time, speed)[0][known] * numpy.gradient(time[known])
    time, allowed, heights = time[known], STEEPEST * way + _HEIGHT_NOISE, heights[known]
    inner = strays(time, allowed, heights)
    wrong[known] = inner | stray_ends(time, allowed, numpy.where(inner, numpy.nan, heights))
    return wrong
