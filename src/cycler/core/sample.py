"""What passes between the engine and a rig. SI units; charging current is positive."""

import math
from collections.abc import Callable
from typing import NamedTuple

Report = Callable[[str, str], None]
"""A function that records an event, given its kind (such as "warning") and a sentence."""

CAVEAT = "caveat"
"""The kind of event that summaries and reports repeat, because it qualifies the run's figures."""


def report_caveat(report: Report, sentence: str) -> None:
    """Warn the operator now, and record the warning for whoever reads the results later."""
    report("warning", sentence)
    report(CAVEAT, sentence)


class Sample(NamedTuple):
    """One trusted measurement of the cell."""

    time: float
    voltage: float
    current: float
    """The mean current since the previous sample, in amperes. It is 0 while the path is open."""
    resistance: float = 0.0
    """The cell's series resistance as far as the rig knows it."""
    switching: bool = False
    """The rig had its path open or was closing it, so the step has not had this time."""
    flowed: float = 1.0
    """For how long this current counts, as a share of the time since the sample before.

    A stand's relay lets go only after its step's last sample, so the first one has that time too.
    """
    settling: bool = False
    """The regulator is still on its way, so a low current says nothing about the cell."""
    late: bool = False
    """It was kept back until a later reading bore it out. That one is to be had at once."""

    @property
    def has_cell(self) -> bool:
        return not math.isnan(self.voltage)

    @property
    def unloaded_voltage(self) -> float:
        """The voltage that the cell would show if the current stopped now."""
        return self.voltage - self.current * self.resistance


def without_a_cell(time: float) -> Sample:
    """Marks the time while the poles are open, and is never logged."""
    return Sample(time, math.nan, 0.0)


class Demand(NamedTuple):
    """What a step asks of the rig: `voltage` if given, with the current kept in [low, high]."""

    low: float
    high: float
    voltage: float | None = None
    rate: float = 0.0
    """How fast `voltage` is moving, in V/s."""
    floor: float = -math.inf
    ceiling: float = math.inf
    """The step ends or holds, or the run trips, at these; the rig never goes much past them."""
