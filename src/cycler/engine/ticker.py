"""The control tick's schedule, which does not drift however late single ticks are."""

import math

from ..clock import Clock

_LEAST_GAP = 0.4
"""As a share of the period: the drive has to settle before the next reading."""


class Ticker:
    def __init__(self, clock: Clock, period: float) -> None:
        self._clock = clock
        self._period = period
        self._start = clock.now()
        self.ticks = 0
        self.lateness = 0.0
        """Of the newest tick, in seconds."""

    async def wait(self) -> None:
        """Ticks that were missed are left out, not made up for in a burst."""
        earliest = (self._clock.now() - self._start) / self._period + _LEAST_GAP
        self.ticks = math.ceil(earliest)
        deadline = self._start + self.ticks * self._period
        await self._clock.sleep_until(deadline)
        self.lateness = self._clock.now() - deadline
