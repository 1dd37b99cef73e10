"""The times, speeds and heights of a GPX track."""

import itertools
from typing import Any

import numpy

from ..core.errors import InputError
from ..files.textfile import TextFile
from .mending import FASTEST, LONGEST, counted, filled, longest_interval, speed_change, strays
from .vehicles import Values

_JITTER = 5.0
"""Metres. Assumed: how far a sound GPS position moves from one fix to the next by itself."""
_METRES_PER_DEGREE = 111_320.0
_FEWEST_POINTS = 3


def read_gpx(file: TextFile, notes: list[str]) -> dict[str, Values]:
    """A height that is missing is NaN."""
    track = _timed(file, _points(file), notes)
    time = numpy.array([each.time.timestamp() for each in track])
    legs, steps = _legs(track), numpy.diff(time)
    driven = steps <= longest_interval(time)
    jumps = _jumps(track, legs, steps, driven)
    if jumps.sum() > driven.sum() / 2:
        raise InputError(
            f"{file.path}: most of its positions are further apart than a vehicle can drive in "
            "the time between them. Check the times, or record the trip again."
        )
    heights = numpy.array([each.elevation for each in track], float)
    heights[numpy.isinf(heights)] = numpy.nan
    if jumps.any():
        speeds = numpy.where(jumps | ~driven, numpy.nan, legs / steps)
        legs = numpy.where(jumps, filled(time[1:] - steps / 2, speeds)[0] * steps, legs)
        times = "once" if (count := _bursts(jumps)) == 1 else f"{count} times"
        notes.append(
            f"The position strays {times}, first at {track[jumps.argmax() + 1].time:%H:%M:%S}, "
            f"faster than a vehicle can move. It was dropped there, and {steps[jumps].sum():g} s "
            "filled in from the speed around."
        )
    if (skipped := legs[~driven].sum()) > _JITTER * (~driven).sum():
        notes.append(f"The position moved {skipped:,.0f} m during gaps. That way is left out.")
    metres, seconds = (numpy.pad(each * driven, 1) for each in (legs, steps))
    speed = (metres[1:] + metres[:-1]) / numpy.maximum(seconds[1:] + seconds[:-1], 1e-9)
    return {"time": time, "speed": speed, "altitude": heights}


def _points(file: TextFile) -> list[Any]:
    import gpxpy
    import gpxpy.gpx

    if "<!DOCTYPE" in file.text or "<!ENTITY" in file.text:
        raise InputError(f"{file.path}: has a DOCTYPE, which GPX does not use. Remove it.")
    try:
        points = list(gpxpy.parse(file.text.lstrip()).walk(only_points=True))
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{file.path}: is not valid GPX ({error}). Export it again.") from None
    for number, each in enumerate(points, 1):
        if not (abs(each.latitude) <= 90 and abs(each.longitude) <= 360):
            raise InputError(f"{file.path}: point {number} is no place on earth. Remove it.")
    return points


def _timed(file: TextFile, points: list[Any], notes: list[str]) -> list[Any]:
    """One point for each time, in their order."""
    times = [each.time.timestamp() for each in points if each.time]
    usual = numpy.median(times) if times else 0.0
    timed = [each for each in points if each.time and abs(each.time.timestamp() - usual) < LONGEST]
    by_time = {each.time.timestamp(): each for each in timed}
    if len(by_time) < _FEWEST_POINTS:
        if not points:
            cause = "has no track"
        elif not timed:
            cause = f"none of its {len(points):,} points has a time"
        elif len(by_time) == 1 < len(timed):
            cause = f"all {len(timed):,} points have the same time"
        else:
            cause = f"fewer than {_FEWEST_POINTS} of its points have a time of their own"
        raise InputError(
            f"{file.path}: {cause}, so it gives no speed. Export a recorded track, not a route."
        )
    if untimed := len(points) - len(timed):
        whole = _legs(points).sum()
        lost = whole - _legs(timed).sum()
        what = "a time" if len(timed) == len(times) else "a plausible time"
        share = f": {lost:,.0f} m of the track's {whole:,.0f} m" * bool(lost >= 1)
        notes.append(f"{counted(untimed, 'point')} left out for lack of {what}{share}.")
    if repeats := len(timed) - len(by_time):
        notes.append(f"{counted(repeats, 'point')} left out for having the time of another.")
    if list(by_time) != sorted(by_time):
        notes.append("The points were not in the order of their times, and were sorted.")
    return [by_time[each] for each in sorted(by_time)]


def _legs(track: list[Any]) -> Values:
    return numpy.array([b.distance_2d(a) for a, b in itertools.pairwise(track)])


def _jumps(track: list[Any], legs: Values, steps: Values, driven: Values) -> Values:
    """The legs to and from stray positions, and those over which the whole track shifts."""
    north, east = numpy.array([(each.latitude, each.longitude) for each in track]).T
    northward = numpy.diff(north)
    eastward = numpy.diff(numpy.unwrap(east, period=360)) * numpy.cos(numpy.radians(north[1:]))
    too_fast = driven & (legs / steps > FASTEST)
    scale = numpy.where(driven & ~too_fast, _METRES_PER_DEGREE / steps, numpy.nan)
    allowed = speed_change(steps) + _JITTER / steps
    jumps: Values = too_fast | strays(steps.cumsum(), allowed, northward * scale, eastward * scale)
    return jumps


def _bursts(jumps: Values) -> int:
    return int((numpy.diff(jumps.astype(int), prepend=0) == 1).sum())
