"""The intervals between the rows of the board's logs, which have only timestamps.

The lab's earlier programs logged at one steady interval, so a much longer one is a gap. A run of
cycler is logged unevenly, and is exported with added rows so that the same rule holds for it.
"""

import numpy
import pandas

from ..analysis.log import Values

_GAP_RATIO = 5
"""An interval longer than this many usual ones is a gap. Assumed: no program was ever that late."""
_JITTER_RATIO = 2
"""Intervals within this factor of each other count as equal. A margin over whole-second times."""
_MIN_STEADY_FRACTION = 0.75
"""Fraction of an export's intervals that equal its longest. A margin over the median's half."""
_SEARCH_RATIO = 0.9
"""Factor between the export intervals that are tried. Chosen to add few needless rows."""


def usual_interval(times: "pandas.Series[float]") -> float:
    """Return the median seconds between rows, or 1 if all rows have the same time."""
    intervals = times.diff()
    return float(intervals[intervals > 0].median()) if (intervals > 0).any() else 1.0


def find_gaps(times: "pandas.Series[float]", usual: float) -> "pandas.Series[bool]":
    """Return whether each row follows a gap, given the log's usual interval in seconds."""
    return times.diff() > _GAP_RATIO * usual


def find_steady_rows(times: "pandas.Series[float]") -> "pandas.Series[bool]":
    """Return whether each row lies outside the bursts that cycler logs as the current changes."""
    is_short = times.diff() < usual_interval(times) / _JITTER_RATIO
    return ~(is_short | is_short.shift(-1, fill_value=False))


def choose_export_interval(intervals: Values, resolution: float) -> float:
    """Return the seconds to which these intervals must be divided so that none looks like a gap.

    This is the longest interval that makes most rows evenly spaced, so a log that is even already
    gets no more rows. It is never under `resolution`, the seconds that a timestamp can resolve.
    """
    lengths, counts = numpy.unique(intervals[intervals > 0], return_counts=True)
    longest = float(lengths.max(initial=0.0))
    while longest > resolution:
        parts = numpy.ceil(lengths / longest)
        is_steady = lengths / parts >= longest / _JITTER_RATIO
        if (parts * counts)[is_steady].sum() >= _MIN_STEADY_FRACTION * (parts * counts).sum():
            return longest
        longest *= _SEARCH_RATIO
    return resolution
