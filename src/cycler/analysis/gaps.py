"""Rows that another cycler's log lacks, within a step or between two, and what that costs."""

import numpy
import pandas

from ..core.units import duration
from ..record import columns as c
from .counting import UNSEEN_CURRENT
from .scan import COUNTED, END, ORIGIN
from .step_facts import LONGEST_PULSE

GAP_BEFORE, GAPPED = "gap before", "gapped"
"""The seconds without rows, and whether charge went unseen."""
UNCOUNTED = "uncounted"
"""Gapped, with no counter to make up for it. One that is set back hides a step's lost end."""
_INTERVALS = 2.5
"""One lost row is no gap."""
_DEAD_TIME = 10.0
"""Seconds that a cycler may take from one step to the next. Assumed."""
_SHARP, _MOSTLY = 0.1, 0.75
"""Of an interval, between a step's last row and the next one's first; and of such changes."""
_WORTH_A_WORD = 0.005
"""Of a step's time or charge, as for empty currents at its edge."""


def find_gaps(steps: pandas.DataFrame, *, ours: bool, restarts: bool) -> None:
    """By the counters, if there are any. The steps' totals must still be those of the current."""
    steps[GAP_BEFORE] = gap = 0.0 * steps[END] if ours else _between_steps(steps)
    steps[GAPPED] = steps[UNCOUNTED] = False
    if not ours and COUNTED[0] in steps:
        own, counted = (steps[list(each[:2])].sum(axis=1) for each in (c.STEP_TOTALS, COUNTED))
        unseen = counted - own > _WORTH_A_WORD * counted
        across = (gap > 0) & (unseen | unseen.shift(fill_value=False))
        steps[UNCOUNTED] = _may_have_gone_on(steps) & ~unseen & restarts
        steps[GAPPED] = (unseen & (steps["outage"] > 0)) | across | _of_the_next(across)


def judge_gaps(steps: pandas.DataFrame, notes: list[str], *, counts_charge: bool) -> None:
    if not counts_charge:
        steps[GAPPED] = False
        steps[UNCOUNTED] = (steps["outage"] > 0) | _may_have_gone_on(steps) | _began_unseen(steps)
    steps[GAPPED] |= steps[UNCOUNTED]
    stands_in = (steps["end current"] == 0) & steps[list(c.STEP_TOTALS[:2])].any(axis=1)
    cut_short = _of_the_next(steps[GAP_BEFORE] > 0)
    steps.loc[steps[GAPPED] & (cut_short | stands_in), c.END_VOLTAGE] = numpy.nan
    if not steps[GAPPED].any():
        return
    beside = steps[GAPPED] | steps[GAPPED].shift(fill_value=False)
    lacking = steps["outage"][steps[GAPPED]].sum() + steps[GAP_BEFORE][beside].sum()
    notes.append(
        f"The log lacks {duration(lacking)} in which current may have flowed, first in or next to "
        f"the step from {steps[c.START_TIME][steps[GAPPED]].iloc[0]:.10g} s. "
        + (
            "No charge is counted for that, and such a cycle has no efficiency or retention."
            if steps[UNCOUNTED].any()
            else "The file's counters give that charge, but there is no curve for it."
        )
    )


def gaps_beside(steps: pandas.DataFrame) -> "pandas.Series[float]":
    """The seconds without rows at both ends of each step."""
    return steps[GAP_BEFORE] + steps[GAP_BEFORE].shift(-1, fill_value=0.0)


def counted_seconds(steps: pandas.DataFrame) -> "pandas.Series[float]":
    """About the time in which a step's charge flowed, also where the counters have filled a gap."""
    filled = steps[GAPPED] & ~steps[UNCOUNTED] & (steps[c.DURATION] > LONGEST_PULSE)
    return steps[c.DURATION] + gaps_beside(steps) * filled


def _between_steps(steps: pandas.DataFrame) -> "pandas.Series[float]":
    """A gap that most changes of the same kind have is a rest that the cycler does not log."""
    gap = steps[c.START_TIME] - steps[END].shift()
    usual = (steps[END] - steps[c.START_TIME]) / steps["rows"].where(steps["rows"] > 0)
    ways = [numpy.sign(steps["end current"].shift()), numpy.sign(steps["first current"])]
    sides = usual.clip(lower=steps["last gap"]).shift(), usual.clip(lower=steps["first gap"])
    shorter = numpy.minimum(*sides)
    if is_sharp := (gap < _SHARP * shorter).sum() > _MOSTLY * (len(steps) - 1):
        long = gap > _INTERVALS * shorter
    else:
        coarsest = usual.groupby(ways[1]).transform("max")
        longer = numpy.max([*sides, coarsest, coarsest.shift()], axis=0)
        long = gap > _INTERVALS * longer + _DEAD_TIME
        # Where a change of voltage makes each row, they thin out as a rest goes on.
        long &= ~(steps["last gap"] > _INTERVALS * usual).shift(fill_value=False)
    alike = long.groupby(ways, dropna=False)
    unusual = (alike.transform("mean") <= 0.5) | (is_sharp & (alike.transform("size") == 1))
    return pandas.Series(gap.where(long & unusual, 0.0))


def _may_have_gone_on(steps: pandas.DataFrame) -> "pandas.Series[bool]":
    """The steps whose current may have flowed in the gap after them."""
    gap = steps[GAP_BEFORE]
    if c.STEP_TIME in steps:  # It tells when the later step began.
        gap = gap.clip(upper=steps[ORIGIN] - steps[END].shift())
    return (steps["end current"] != 0) & _matters(gap.shift(-1), steps)


def _began_unseen(steps: pandas.DataFrame) -> "pandas.Series[bool]":
    """Those whose current may have flowed in the gap before them, and rests after a lost step."""
    gap, begins = steps[GAP_BEFORE], steps["first current"] != 0
    moved = (steps["first voltage"] - steps[c.END_VOLTAGE].shift()).abs() > UNSEEN_CURRENT
    in_a_rest = (gap > 0) & moved & ~begins & (steps["end current"].shift() == 0)
    return in_a_rest | (begins & _matters(gap, steps) & (c.STEP_TIME not in steps))


def _matters(gap: "pandas.Series[float]", steps: pandas.DataFrame) -> "pandas.Series[bool]":
    return gap > _WORTH_A_WORD * (steps[END] - steps[c.START_TIME])


def _of_the_next(flags: "pandas.Series[bool]") -> "pandas.Series[bool]":
    return flags.shift(-1, fill_value=False)
