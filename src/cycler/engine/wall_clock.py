"""Notes in the events when the dates that a run writes down are in doubt, or jump."""

from ..core.clock import Clock
from ..core.sample import Report
from ..core.units import duration

_EVERY = 5.0
_LEAST_JUMP = 1.0
"""Seconds. Network time corrects less than 0.4 s by slewing, which moves both clocks alike."""


class WallClockWatch:
    def __init__(self, clock: Clock, report: Report) -> None:
        self._clock = clock
        self._report = report
        self._ahead = clock.wall() - clock.now()
        self._due = 0.0
        self._in_doubt: bool | None = None

    def check(self, now: float) -> None:
        if now < self._due:
            return
        clock, self._due = self._clock, now + _EVERY
        before, wall, after = clock.now(), clock.wall(), clock.now()
        if after - before > _LEAST_JUMP / 10:  # A stall between the readings would pass for one.
            return
        jump, self._ahead = wall - after - self._ahead, wall - after
        if abs(jump) > _LEAST_JUMP:
            self._report(
                "clock",
                f"The wall clock jumped {'forward' if jump > 0 else 'back'} by "
                f"{duration(abs(jump))} ({jump:+.1f} s). Test time is not affected.",
            )
        if self._in_doubt is None:
            self._in_doubt = not clock.is_synchronised()
            if self._in_doubt:
                self._report(
                    "clock",
                    "The wall clock is not synchronised, so dates may be wrong until it is. "
                    "Test time does not depend on it.",
                )
        elif self._in_doubt and clock.is_synchronised():
            self._in_doubt = False
            self._report("clock", "The wall clock now follows network time.")
