"""Steps whose voltage or current is empty for too long to be bridged, and what they lack for it."""

import numpy
import pandas

from ..record import columns as c
from .bridging import CARRIED, is_numbered
from .gaps import GAPPED
from .scan import AT_THE_END, END

MISSING = {c.VOLTAGE: "voltage missing", c.CURRENT: "current missing"}
"""Whether a step has such a stretch, and the note that says so."""
ENDS_BLANK = {c.VOLTAGE: "voltage ends blank", c.CURRENT: "current ends blank"}
LONGEST_BRIDGE, EDGE_IN_DOUBT = "longest bridge", "edge in doubt"
NO_CHARGE, NO_ENERGY = "no charge", "no energy"
_LONG = 0.05
"""Of its step. An error of 1 % over so long a stretch is 0.05 % of the step's charge or energy."""
_LONG_AT_AN_EDGE = 0.005
"""Where nothing else tells when the step changed, all of that time may be the other step's."""
_ROWS = 2.5
"""One or two empty cells are never too many, as where voltage and current take turns."""


def find_blanks(steps: pandas.DataFrame) -> None:
    span = steps[END] - steps[c.START_TIME]
    few = span * _ROWS / steps["rows"].clip(lower=1)
    steps[LONGEST_BRIDGE] = numpy.fmax(_LONG * span, few)
    for label, name in MISSING.items():
        steps[name] = steps[CARRIED[label]] > steps[LONGEST_BRIDGE]
        steps[ENDS_BLANK[label]] = steps[AT_THE_END[label]] > few
    if c.STEP_TYPE in steps and is_numbered(steps):
        steps[MISSING[c.CURRENT]] &= ~steps[c.STEP_TYPE].isin(c.RESTING)
    unread = steps[AT_THE_END[c.CURRENT]] * (not is_numbered(steps))
    unread *= unread > numpy.fmin(few, _ROWS * steps["last gap"])
    doubt = numpy.fmax(unread, unread.shift())
    steps[EDGE_IN_DOUBT] = doubt > 0
    steps[MISSING[c.CURRENT]] |= doubt > _LONG_AT_AN_EDGE * span


def judge_blanks(
    steps: pandas.DataFrame, notes: list[str], *, counts_charge: bool, counts_energy: bool
) -> None:
    """A file's counters make up for them, unless the current has to tell the steps."""
    voltage, current = steps[MISSING[c.VOLTAGE]], steps[MISSING[c.CURRENT]]
    moves = steps[list(c.STEP_TOTALS[:2])].any(axis=1)
    steps[NO_CHARGE] = current & (not (counts_charge and is_numbered(steps)))
    steps[NO_ENERGY] = steps[NO_CHARGE] | ((voltage | current) & moves & (not counts_energy))
    steps[NO_ENERGY] |= steps[GAPPED] & moves & (counts_charge and not counts_energy)
    steps.loc[steps[ENDS_BLANK[c.VOLTAGE]], c.END_VOLTAGE] = numpy.nan
    for label, remedy in ((c.VOLTAGE, ""), (c.CURRENT, " If it is empty in rests, put in 0.")):
        if len(starts := steps[c.START_TIME][steps[MISSING[label]]]):
            notes.append(
                f"The {MISSING[label].split()[0]} is empty for long stretches in {len(starts):,} "
                f"of {len(steps):,} steps, first in that from {starts.iloc[0]:.10g} s. Figures and "
                f"curves that need it are left out.{remedy}"
            )


def has_no_curve(steps: pandas.DataFrame) -> "pandas.Series[bool]":
    return steps[MISSING[c.VOLTAGE]] | steps[NO_CHARGE] | steps[GAPPED]


def unsupported(steps: pandas.DataFrame) -> pandas.DataFrame:
    """For each step and each of its totals, whether that would rest on such a stretch."""
    lacks = (steps[each] for each in (NO_CHARGE, NO_CHARGE, NO_ENERGY, NO_ENERGY))
    return pandas.DataFrame(dict(zip(c.STEP_TOTALS, lacks, strict=True)))
