"""What passes between the engine and a rig. SI units; charging current is positive."""

import math
from collections.abc import Callable
from typing import NamedTuple

Report = Callable[[str, str], None]
"""Takes an event: its kind, such as "relay" or "warning", and a sentence."""


class Sample(NamedTuple):
    """One trusted measurement of the cell."""

    time: float
    voltage: float
    current: float
    """Since the sample before, and exactly 0 while the current path is open."""
    resistance: float = 0.0
    """The cell's series resistance as far as the rig knows it."""
    switching: bool = False
    """The rig was still closing its relay, so the step has not had this time."""
    flowed: float = 1.0
    """The share of the time since the sample before in which this current flowed."""

    @property
    def unloaded_voltage(self) -> float:
        """The voltage that the cell would show if the current stopped now."""
        return self.voltage - self.current * self.resistance


class Demand(NamedTuple):
    """What a step asks of the rig: `voltage` if given, with the current kept in [low, high]."""

    low: float
    high: float
    voltage: float | None = None
    rate: float = 0.0
    """How fast `voltage` is moving, in V/s."""
    floor: float = -math.inf
    ceiling: float = math.inf
    """The step ends, or the run trips, at these voltages; the rig need never go much past them."""
