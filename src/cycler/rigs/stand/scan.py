"""One round of the stand's measurements, and which currents a path can give in it."""

from typing import NamedTuple

from ...bench import PathBlock

LEAK = 0.1
"""Amperes with no path closed: 2.7 mV at the Hall sensor's output, or 35 codes of the ADC."""
_AT_THE_LIMIT = 0.05
"""Volts, for a supply that leaves its current gradually. Assumed."""
_LEAD_RESISTANCE = 0.1
"""A supply at its voltage limit sees this much, at most, between itself and the cell. Assumed."""
_SUPPLY_ERROR = 0.02
"""Between a voltage limit that was set by hand and an uncalibrated channel, 1 % each."""


class Scan(NamedTuple):
    voltages: list[float]
    current: float
    """As the Hall sensor reads it, so with its zero."""
    relay: int
    time: float
    fits: bool = True
    """Whether its current is one that the path can give."""

    @property
    def voltage(self) -> float:
        return sum(self.voltages)


def can_give(path: PathBlock, current: float, voltage: float, leak: float) -> bool:
    """`leak` is the current that cannot be told from none."""
    allowed = path.tolerance * abs(path.current) + leak / 2
    low, high = path.current - allowed, path.current + allowed
    if path.voltage:
        # Its current may fall only once its voltage has been reached, less the leads' share.
        leads = abs(current) * _LEAD_RESISTANCE + _SUPPLY_ERROR * path.voltage
        near = min(leads, abs(path.current) * _LEAD_RESISTANCE) + _AT_THE_LIMIT
        if (voltage - path.voltage) * (1 if path.current > 0 else -1) > -near:
            low, high = min(low, -leak), max(high, leak)
    return low <= current <= high
