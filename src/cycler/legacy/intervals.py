"""Finds the gaps in a log that has only timestamps: the stretches in which nothing was logged.

The lab's earlier programs logged at one fixed interval. A log that cycler has exported is uneven:
it has a burst of rows at each change of current, and its steps can have intervals of their own.
"""

import numpy
import pandas

from ..analysis.log import Values

_GAP_RATIO = 5
"""An interval longer than this many usual ones is a gap. Assumed: no program was ever that late."""
_JITTER_RATIO = 2
"""Intervals within this factor of each other count as equal. A margin over whole-second times."""
_MIN_EVEN_FRACTION = 0.9
"""A log is evenly spaced if this fraction of its intervals equal the median. Assumed."""
_LONGEST_BURST_INTERVAL = 1.0
"""Seconds between the rows of a burst at most: cycler's longest tick."""
_MIN_STEADY_INTERVALS = 3
"""This many equal intervals in a row are a slower logging rate. Two could be gaps by chance."""
_MIN_CALM_ROWS = 10
"""Rows between two bursts from which a noise can be measured. Chosen so that the changes of
current at their ends are a small minority, which a median ignores."""


def usual_interval(times: "pandas.Series[float]") -> float:
    """Return the median seconds between rows, leaving out the bursts of an uneven log."""
    intervals = times.diff()
    intervals = intervals[intervals > 0]
    if intervals.empty:
        return 1.0
    median = float(intervals.median())
    is_even = _are_equal(intervals.to_numpy(), median).mean() >= _MIN_EVEN_FRACTION
    outside_bursts = intervals[intervals > _LONGEST_BURST_INTERVAL]
    return median if is_even or outside_bursts.empty else float(outside_bursts.median())


def find_gaps(times: "pandas.Series[float]", usual: float) -> "pandas.Series[bool]":
    """Return whether each row follows a gap, given the log's usual interval in seconds."""
    intervals = times.diff()
    window = intervals.rolling(_MIN_STEADY_INTERVALS)
    steady = window.max().where(_are_equal(window.max().to_numpy(), window.min().to_numpy()))
    # A steady rate covers its own intervals and one on each side, since a step ends at any time.
    local = pandas.Series(usual, times.index)
    for offset in range(-_MIN_STEADY_INTERVALS, 2):
        local = local.clip(lower=steady.shift(offset))
    return intervals > _GAP_RATIO * local


def find_calm_rows(times: "pandas.Series[float]") -> "pandas.Series[bool]":
    """Return whether each row lies in a long stretch without a burst, and so shows the noise."""
    usual = usual_interval(times)
    in_burst = (times.diff() < usual / _GAP_RATIO) & (usual > _LONGEST_BURST_INTERVAL)
    return times.groupby(in_burst.cumsum()).transform("size") >= _MIN_CALM_ROWS


def find_long_intervals(times: "pandas.Series[float]") -> "pandas.Series[bool]":
    """Return whether each row would follow a gap, if the log were meant to be evenly spaced."""
    intervals = times.diff()
    return intervals > _GAP_RATIO * intervals[intervals > 0].median()


def _are_equal(first: Values, second: Values | float) -> Values:
    return numpy.array((first <= _JITTER_RATIO * second) & (second <= _JITTER_RATIO * first))
