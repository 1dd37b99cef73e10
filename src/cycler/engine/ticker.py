"""The control tick's schedule, which does not drift however late single ticks are."""

import math

from ..core.clock import Clock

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
        self._worsts = [0.0, 0.0]

    @property
    def worst(self) -> float:
        """The lateness of the worst of the last one or two thousand ticks."""
        return max(self._worsts)

    async def wait(self) -> None:
        """Ticks that were missed are left out, not made up for in a burst."""
        earliest = (self._clock.now() - self._start) / self._period + _LEAST_GAP
        before, self.ticks = self.ticks, math.ceil(earliest)
        if before // 1000 != self.ticks // 1000:
            self._worsts = [0.0, self._worsts[0]]
        deadline = self._start + self.ticks * self._period
        await self._clock.sleep_until(deadline)
        self.lateness = self._clock.now() - deadline
        if self.lateness > self._worsts[0]:
            self._worsts[0] = self.lateness
