"""Rows that another cycler's log lacks, within a step or between two, and what that costs."""

import numpy
import pandas

from ..core.units import duration
from ..record import columns as c
from .counting import UNSEEN_CURRENT
from .scan import COUNTED, END, ORIGIN

GAP_BEFORE, GAP_BESIDE, GAPPED = "gap before", "gap beside", "gapped"
"""The seconds without rows; whether there are such at either end; whether charge went unseen."""
UNCOUNTED = "uncounted"
"""Gapped, and with no counter to make up for it."""
_INTERVALS = 2.5
"""One lost row is no gap."""
_SHARP, _MOSTLY = 0.1, 0.75
"""Of an interval, between a step's last row and the next one's first; and of such changes."""
_WORTH_A_WORD = 0.005
"""Of a step's time or charge, as for empty currents at its edge."""


def find_gaps(steps: pandas.DataFrame, *, ours: bool) -> None:
    """Needs the steps' totals still as their current gives them, beside those of the counters."""
    steps[GAP_BEFORE] = gap = 0.0 * steps[END] if ours else _between_steps(steps)
    steps[GAP_BESIDE] = (gap > 0) | (gap.shift(-1) > 0)
    if not ours and COUNTED[0] in steps:
        own, counted = (steps[list(each[:2])].sum(axis=1) for each in (c.STEP_TOTALS, COUNTED))
        unseen = counted - own > _WORTH_A_WORD * numpy.fmax(counted, counted.shift())
        across = (gap > 0) & unseen
        steps[GAPPED] = (unseen & (steps["outage"] > 0)) | across | _of_the_next(across)
    else:
        steps[GAPPED] = False


def judge_gaps(steps: pandas.DataFrame, notes: list[str], *, counts_charge: bool) -> None:
    if not counts_charge:
        steps[GAPPED] = (steps["outage"] > 0) | _may_have_gone_on(steps)
    steps[UNCOUNTED] = steps[GAPPED] & (not counts_charge)
    cut_short = steps[GAPPED] & _of_the_next(steps[GAP_BEFORE] > 0)
    steps.loc[cut_short, c.END_VOLTAGE] = numpy.nan
    if not steps[GAPPED].any():
        return
    beside = steps[GAPPED] | steps[GAPPED].shift(fill_value=False)
    lacking = steps["outage"][steps[GAPPED]].sum() + steps[GAP_BEFORE][beside].sum()
    notes.append(
        f"The log lacks {duration(lacking)} in which current may have flowed, first in or next to "
        f"the step from {steps[c.START_TIME][steps[GAPPED]].iloc[0]:.10g} s. "
        + (
            "The file's counters give that charge, but there is no curve for it."
            if counts_charge
            else "No charge is counted for that, and such a cycle has no efficiency or retention."
        )
    )


def _between_steps(steps: pandas.DataFrame) -> "pandas.Series[float]":
    """A gap that most changes of the same kind have is a rest that the cycler does not log."""
    gap = steps[c.START_TIME] - steps[END].shift()
    usual = (steps[END] - steps[c.START_TIME]) / steps["rows"].where(steps["rows"] > 0)
    sides = usual.clip(lower=steps["last gap"]).shift(), usual.clip(lower=steps["first gap"])
    shorter, longer = numpy.minimum(*sides), numpy.maximum(*sides)
    is_sharp = (gap < _SHARP * shorter).sum() > _MOSTLY * (len(steps) - 1)
    long = gap > _INTERVALS * (shorter if is_sharp else longer)
    if not is_sharp:  # Where a change of voltage makes each row, they thin out as a rest goes on.
        long &= ~(steps["last gap"] > _INTERVALS * usual).shift(fill_value=False)
    ways = [numpy.sign(steps["end current"].shift()), numpy.sign(steps["first current"])]
    alike = long.groupby(ways, dropna=False)
    unusual = (alike.transform("mean") <= 0.5) | (is_sharp & (alike.transform("size") == 1))
    return pandas.Series(gap.where(long & unusual, 0.0))


def _may_have_gone_on(steps: pandas.DataFrame) -> "pandas.Series[bool]":
    """The steps whose current may have flowed in a gap beside them."""
    gap, least = steps[GAP_BEFORE], _WORTH_A_WORD * (steps[END] - steps[c.START_TIME])
    ends, begins = steps["end current"] != 0, steps["first current"] != 0
    moved = (steps["first voltage"] - steps[c.END_VOLTAGE].shift()).abs() > UNSEEN_CURRENT
    in_a_rest = (gap > 0) & moved & ~begins & ~ends.shift(fill_value=True)
    if c.STEP_TIME in steps:  # It tells when the later step began.
        gap, begins = gap.clip(upper=steps[ORIGIN] - steps[END].shift()), begins & False
    return (begins & (gap > least)) | (ends & (gap.shift(-1) > least)) | in_a_rest


def _of_the_next(flags: "pandas.Series[bool]") -> "pandas.Series[bool]":
    return flags.shift(-1, fill_value=False)
