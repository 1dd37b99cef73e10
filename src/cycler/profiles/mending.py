"""What recorders get wrong: readings that stray or are missing, and stretches with none."""

import itertools

import numpy
from numpy.lib.stride_tricks import sliding_window_view

from .vehicles import GRAVITY, Values

LONGEST = 7 * 86400
"""Seconds that a trip may last."""
FASTEST = 100.0
"""In m/s. Assumed: nothing on a road is faster."""
GRIP = GRAVITY
"""In m/s². Tyres on a dry road give about 1 g."""
STEEPEST = 0.5
"""A margin over the steepest streets, of about 35 %."""
_GAP, _GAP_INTERVALS = 30.0, 5
"""Assumed: a recorder was off if it is silent for so many seconds, and so many usual intervals."""
_NEIGHBOURS = 2
"""On each side. Their median outvotes two wrong readings in a row."""
_ROUNDS = 5
"""Enough for a burst of about ten wrong readings, of which a round finds at least half."""


def longest_interval(time: Values) -> float:
    """Anything longer is a gap."""
    steps = numpy.diff(time)
    return max(_GAP, _GAP_INTERVALS * float(numpy.median(steps[steps > 0])) if steps.any() else 0)


def local_median(values: Values) -> Values:
    padded = numpy.pad(values, _NEIGHBOURS, "reflect")
    medians: Values = numpy.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
    return medians


def strays(time: Values, allowed: Values, *components: Values) -> Values:
    """Which readings leap by over `allowed` out of the course of the others, and back.

    A few in a row are found by the median of those around them, which follows ramps and lasting
    steps. A longer stretch is found by its two leaps.
    """
    found = numpy.zeros(len(allowed), bool)
    known = numpy.isfinite(components).all(axis=0)
    for _ in range(_ROUNDS):
        rows = numpy.flatnonzero(known & ~found)
        if len(rows) <= 2 * _NEIGHBOURS:
            break
        misses = [each[rows] - local_median(each[rows]) for each in components]
        wrong = numpy.linalg.norm(misses, axis=0) > allowed[rows]
        if not wrong.any():
            break
        found[rows[wrong]] = True
    rows = numpy.flatnonzero(known & ~found)
    values = numpy.array(components)[:, rows]
    changes = numpy.diff(values)
    leaps = numpy.flatnonzero(numpy.linalg.norm(changes, axis=0) > allowed[rows[1:]])
    for out, back in itertools.pairwise(leaps):
        is_short = time[rows[back]] - time[rows[out]] <= _GAP
        if is_short and changes[:, out] @ changes[:, back] < 0 and not found[rows[out]]:
            found[rows[out + 1 : back + 1]] = True
    return found


def stray_ends(time: Values, allowed: Values, values: Values) -> Values:
    """The first or the last readings, if a leap parts them from the rest, as before a GPS fix."""
    found, rows = numpy.zeros(len(values), bool), numpy.flatnonzero(numpy.isfinite(values))
    for leap in numpy.flatnonzero(abs(numpy.diff(values[rows])) > allowed[rows[1:]]):
        before, after = rows[: leap + 1], rows[leap + 1 :]
        shorter = min(before, after, key=len)
        found[shorter] |= numpy.ptp(time[shorter]) <= _GAP and len(shorter) < len(rows) / 4
    return found


def speed_change(intervals: Values) -> Values:
    """How far a speed can leap out and back between readings that are so far apart."""
    change: Values = GRIP / 2 * numpy.maximum(intervals, local_median(intervals))
    return change


def filled(time: Values, values: Values) -> tuple[Values, Values]:
    """With a straight line through each hole, and how long the hole around each value is."""
    missing = numpy.isnan(values)
    known = time[~missing]
    edges = numpy.concatenate([time[:1], known, time[-1:]])
    holes = numpy.diff(edges)[numpy.cumsum(~missing)] * missing
    return numpy.where(missing, numpy.interp(time, known, values[~missing]), values), holes


def counted(count: int, noun: str) -> str:
    """As the subject of a note: "1 row was", "2 rows were"."""
    return f"1 {noun} was" if count == 1 else f"{count:,} {noun}s were"
