"""The charge that rows do not show in a log without counters: between steps, and in a taper."""

import math

import numpy
import pandas

from ..record import columns as c
from .scan import END, ORIGIN

_ALIKE = 0.1
_TELLING = 0.25
_COARSE = 0.01
"""The share of a step's charge that may be in doubt without a word."""
_COARSE_HOLD = 0.05
"""And of a hold's, which is about a tenth of its half cycle's."""


def count_edges(steps: pandas.DataFrame, notes: list[str]) -> None:
    """That time is the step's whose rows are so far apart. If both steps' are, each gets half."""
    gap = (steps[c.START_TIME] - steps[END].shift()).fillna(0.0)
    last, first = steps["last gap"].shift(), steps["first gap"]
    usual = ((steps[END] - steps[c.START_TIME]) / steps["rows"].clip(lower=1)).shift()
    goes_on = ((gap - last).abs() <= _ALIKE * gap) & (last >= (1 - _ALIKE) * usual)
    begins = (gap - first).abs() <= _ALIKE * gap
    unknown = goes_on & begins
    if (begins & ~goes_on).sum() > _TELLING * len(steps) and not (goes_on & ~begins).any():
        goes_on = unknown = goes_on & False  # This cycler writes a row at each step's end.
    to_next = gap * numpy.select([unknown, begins], [0.5, 1.0], 0.0)
    to_last = (gap - to_next) * goes_on
    if c.STEP_TIME in steps:
        to_next, unknown = (steps[c.START_TIME] - steps[ORIGIN]).clip(lower=0), unknown & False
        to_last = (gap - to_next).clip(lower=0) * (gap - to_next <= 1.5 * usual)
    for seconds, current, voltage in (
        (to_next, "first current", "first voltage"),
        (to_last.shift(-1, fill_value=0.0), "end current", c.END_VOLTAGE),
    ):
        charge = (steps[current] * seconds / 3600).fillna(0.0)
        for way, labels in ((1, c.STEP_TOTALS[::2]), (-1, c.STEP_TOTALS[1::2])):
            steps[labels[0]] += (way * charge).clip(lower=0)
            steps[labels[1]] += (way * charge * steps[voltage].fillna(0.0)).clip(lower=0)
    doubt = gap * unknown / 2 / 3600
    doubt = (
        doubt * steps["first current"].abs()
        + doubt.shift(-1, fill_value=0.0) * steps["end current"].abs()
    )
    moved = steps[c.STEP_TOTALS[0]] + steps[c.STEP_TOTALS[1]]
    if (share := doubt.sum() / max(moved.sum(), 1e-30)) > _COARSE:
        notes.append(
            f"The file has no counters, and its steps change between rows, so its capacities may "
            f"be off by up to {share * 100:.0f} %. If you can, export it with counters."
        )


def doubt_holds(holds: pandas.DataFrame, notes: list[str]) -> None:
    """A trapezoid over an exponential fall by the factor r is too large by (ln r)²/12."""
    intervals = ((holds[END] - holds["held from"]) / holds["last gap"]).clip(1, holds["rows"])
    ratio = holds["first current"] / holds["end current"]
    fall = ratio.where((ratio > 1) & (ratio < math.inf)).map(math.log) / intervals
    if (coarse := fall**2 / 12 > _COARSE_HOLD).any():
        notes.append(
            f"The file has no counters, and too few rows in {coarse.sum():,} of its holds, whose "
            "charge is therefore too high. If you can, export it with counters."
        )
