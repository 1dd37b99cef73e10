"""Steps in which empty cells stand for too long to take the reading before them."""

import numpy
import pandas

from ..record import columns as c
from .counting import CARRIED
from .scan import END, ENDS_BLANK

NO_VOLTAGE, NO_CURRENT = "voltage missing", "current missing"
BLANK = {c.VOLTAGE: "voltage blank", c.CURRENT: "current blank"}
"""Whether a step has such a stretch. The two above say whether its totals suffer from that."""
_LONG = 0.05
"""Of its step. An error of 1 % over so long a stretch is 0.05 % of the step's charge or energy."""
_ROWS = 2.5
"""One or two empty cells are never too many, as where voltage and current take turns."""


def judge_blanks(
    steps: pandas.DataFrame, notes: list[str], *, counts_charge: bool, counts_energy: bool
) -> None:
    """Marks those steps, and empties what needs the voltage. A file's counters need neither."""
    span = steps[END] - steps[c.START_TIME]
    longest = span * numpy.fmax(_LONG, _ROWS / steps["rows"].clip(lower=1))
    voltage, current = (steps[CARRIED[label]] > longest for label in (c.VOLTAGE, c.CURRENT))
    steps[BLANK[c.VOLTAGE]], steps[BLANK[c.CURRENT]] = voltage, current
    steps.loc[voltage & (steps[ENDS_BLANK] > 0), c.END_VOLTAGE] = numpy.nan
    steps[NO_VOLTAGE] = voltage & steps[list(c.STEP_TOTALS[:2])].any(axis=1) & (not counts_energy)
    steps[NO_CURRENT] = current & (not counts_charge)
    if counts_energy and voltage.any():
        notes.append("Steps whose voltage is empty for a long stretch have no curves.")
    for label, figures in (
        (NO_VOLTAGE, "energies, mean voltages or whole curves."),
        (NO_CURRENT, "figures. If it is empty in rests, put in 0."),
    ):
        if len(starts := steps[c.START_TIME][steps[label]]):
            notes.append(
                f"The {label.split()[0]} is empty for long stretches in {len(starts):,} of "
                f"{len(steps):,} steps, first in that from {starts.iloc[0]:.10g} s. Their cycles "
                f"have no {figures}"
            )


def has_no_curve(steps: pandas.DataFrame) -> "pandas.Series[bool]":
    """Against its charge, a carried voltage would look like a plateau."""
    return steps[BLANK[c.VOLTAGE]] | steps[NO_CURRENT]


def unsupported(steps: pandas.DataFrame) -> pandas.DataFrame:
    """For each step and each of its totals, whether that rests on such a stretch."""
    energy = steps[NO_CURRENT] | steps[NO_VOLTAGE]
    lacks = [steps[NO_CURRENT], steps[NO_CURRENT], energy, energy]
    return pandas.DataFrame(dict(zip(c.STEP_TOTALS, lacks, strict=True)))
