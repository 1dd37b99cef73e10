"""What the voltage says of a log that the log does not say itself."""

from enum import Enum

import numpy
import pandas

from ..record import columns as c

_TELLING = 0.02
"""Volts by which a step has to move for that to be the current's doing."""
_TURNED_BACK = 0.1
_MOSTLY = 0.8
_ANODE = {"lowest": 0.35, "mean": 1.0, "highest": 3.3}
"""Volts, each of which graphite and silicon stay under against lithium."""


class Sign(Enum):
    RIGHT = ""
    REVERSED = (
        "The current's sign seems to be reversed: the voltage falls while it is positive, and "
        "rises while it is negative. So there is no efficiency or retention. {}"
    )
    MISSING = (
        "The current has no sign: the voltage both rises and falls under it. So there are no "
        "capacities. Export the file with discharge as negative; --discharge-positive only helps "
        "where it has both signs."
    )


def judge_sign(steps: pandas.DataFrame) -> Sign:
    working = steps[~steps[c.STEP_TYPE].isin((*c.RESTING, "PROFILE", "SWEEP"))]
    way = numpy.sign(working["first current"] + working["end current"])
    rise = (working[c.END_VOLTAGE] - working["first voltage"]) * way
    along, against = rise[rise > _TELLING].sum(), -rise[rise < -_TELLING].sum()
    if against and against > _MOSTLY * (along + against):
        return Sign.REVERSED
    peak = working["highest"].where(way > 0, working["lowest"])
    back = (peak - working[c.END_VOLTAGE]) * way
    steady = (working["end current"] / working["first current"] - 1).abs() < 0.2
    span = steps["highest"].max() - steps["lowest"].min()
    turns = (steady & (back > max(_TURNED_BACK, 0.3 * span))).any()
    return Sign.MISSING if turns and way[way != 0].nunique() == 1 else Sign.RIGHT


def opposes_its_counters(steps: pandas.DataFrame) -> bool:
    net = steps[c.STEP_TOTALS[0]] - steps[c.STEP_TOTALS[1]]
    against = net[net * (steps["first current"] + steps["end current"]) < 0]
    return bool(against.abs().sum() > _MOSTLY * net.abs().sum())


def looks_like_an_anode(steps: pandas.DataFrame) -> bool:
    charge, energy = (steps[list(c.STEP_TOTALS[n : n + 2])].to_numpy().sum() for n in (0, 2))
    return bool(
        steps[c.STEP_TOTALS[1]].any()
        and energy < _ANODE["mean"] * charge
        and steps["lowest"].min() < _ANODE["lowest"]
        and steps["highest"].max() < _ANODE["highest"]
    )
