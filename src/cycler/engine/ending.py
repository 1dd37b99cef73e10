"""End conditions made ready for one execution of a step or a repeat, and their testing."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..core.units import Dimension, Quantity
from ..plan import Condition

Sides = tuple[float, float]
"""A signal as a falling condition is to see it, and as a rising one is."""
Outside = Mapping[str, Sides]
"""For each signal of the slow sources, its lowest and its highest fresh reading."""

STALE = (-math.inf, math.inf)
"""A signal that has gone silent meets every condition, so that no step waits for it."""
UNKNOWN = (math.nan, math.nan)
_SLOPE_RESOLUTION = 4e-4
"""The slope, in V/s, that windows of 1 s give to 3 %. It improves with their length to the 3/2."""


class Watch(NamedTuple):
    signal: str
    above: bool
    threshold: float


def in_si(quantity: Quantity, capacity: float) -> float:
    """A C-rate becomes a current; anything else is as it was."""
    return quantity.value * (capacity / 3600 if quantity.dimension is Dimension.C_RATE else 1)


def watch(
    conditions: Iterable[Condition], direction: int, voltage: float, capacity: float
) -> tuple[Watch, ...]:
    """A bare voltage is reached in `direction`, or without one from the side of `voltage`."""
    watches = []
    for condition in conditions:
        threshold, above = in_si(condition.threshold, capacity), condition.above
        if condition.signal == "charge" and condition.threshold.dimension is Dimension.FRACTION:
            threshold *= capacity or math.nan
        if above is None:
            above = direction > 0 if direction else threshold > voltage
        watches.append(Watch(condition.signal, above, threshold))
    return tuple(watches)


def first_met(
    watches: Iterable[Watch], signals: Mapping[str, float | Sides], outside: Outside
) -> Watch | None:
    """A signal that is not known yet, which is NaN, meets nothing."""
    for each in watches:
        signal, above, threshold = each
        seen = signals[signal] if signal in signals else outside.get(signal, UNKNOWN)
        value = seen[above] if isinstance(seen, tuple) else seen
        if value >= threshold if above else value <= threshold:
            return each
    return None


def reason(met: Watch, outside: Outside, suffix: str = "") -> str:
    return f"{met.signal} {'stale' if outside.get(met.signal) is STALE else suffix}".strip()


class Backing:
    """One reading ends no step: those before it must have reached the threshold, or point to it.

    So a steady approach ends on the reading that crosses, and a sudden one on the next.
    """

    def __init__(self, *, exact: bool = False) -> None:
        """An `exact` signal, such as the forecast's, needs no backing."""
        self._exact = exact
        self._last = self._before = math.nan

    def add(self, value: float) -> Sides:
        if self._exact:
            return value, value
        if math.isnan(self._last):
            self._last = self._before = value
            return UNKNOWN
        last, ahead = self._last, 2 * self._last - self._before
        self._before, self._last = last, value
        low, high = (last, ahead) if last < ahead else (ahead, last)
        return (value if value > low else low), (value if value < high else high)


class Slope:
    """The size of dV/dt, from the mean voltages of two windows in a row.

    The windows are as long as it takes to resolve `threshold`: 128 s for 1 mV/h.
    """

    def __init__(self, threshold: float) -> None:
        self.window = min(max(round((_SLOPE_RESOLUTION / threshold) ** (2 / 3)), 1), 600)
        self.restart()

    def restart(self) -> None:
        self.value = self._mean = math.nan
        self.filled = self._area = 0.0

    def add(self, voltage: float, seconds: float) -> float:
        self._area += voltage * seconds
        self.filled += seconds
        if self.filled >= self.window - 1e-6:
            mean = self._area / self.filled
            self.value = abs(mean - self._mean) / self.filled
            self._mean, self._area, self.filled = mean, 0.0, 0.0
        return self.value
