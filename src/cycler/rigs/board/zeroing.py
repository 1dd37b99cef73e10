"""Measures the current's zero whenever the path is open, and keeps the front end on it."""

import statistics
from typing import NamedTuple

from ...control import ZeroEstimate
from ...core.errors import Fault
from ...core.sample import Report
from ...core.units import amps, duration
from . import faults
from .frontend import FrontEnd, Reading
from .startup import ZERO_WITHIN

BLOCK_TIME = 1.0
INTERRUPTION_BLOCK_TIME = 2.0
"""Seconds of readings that make one measurement: in a rest, and for `zero_every`."""
_LEAST_TICKS = 3
"""In a block, so that a wrong one is outvoted."""
_SIGMAS = 5
"""Noise gets that far once in three weeks of rest, and then costs only a probe."""
_UNPROVEN = 2e-6
"""Volts across the shunt by which the zero may move, beyond its noise, without a new probe.

That is 0.02 µA, or 0.1 % of 20 µA.
"""
_NOTABLE = 5e-5
"""Volts across the shunt. 0.5 µA is half of the least set current, and worth an event."""
_REFRESH = 10.0
"""Seconds. A drift of 1 µA an hour makes 3 nA in that time."""

# A tick's own conversions would need minutes for the 3 nA that 0.1 % of 20 µA asks for. So the
# start of a rest takes more, for a share of the time that current flowed before it.
_TICK_SHARE = 0.3
_TIME_SHARE = 0.01
_MOST_TIME = 6.0
_SMALL_DROP = 2e-3
"""Across the shunt. A larger current needs fewer conversions, by the square."""


class Mean(NamedTuple):
    time: float
    code: float
    conversions: int


class Zeroing:
    def __init__(
        self, front: FrontEnd, first: Mean, period: float, every: float | None, report: Report
    ) -> None:
        """`every` is the plan's `zero_every`."""
        self._front = front
        self._period = period
        self.every = every
        self._report = report
        self._volts_per_code = front.amps_per_code * front.shunt
        self._estimate = ZeroEstimate(*self._in_volts(first))
        self._proven = first.code
        self._measured_at = self._refreshed_at = self._closed_at = first.time
        self._ticks: list[Mean] = []
        self._unproven: Mean | None = None
        self._credit = 0.0
        self._first_block = False

    def is_due(self, time: float) -> bool:
        return self.every is not None and time - self._measured_at >= self.every

    def path_closes(self, time: float) -> None:
        self._closed_at = time
        self._ticks.clear()

    def path_opens(self, time: float, current: float) -> None:
        drop = max(abs(current) * self._front.shunt, _SMALL_DROP)
        earned = _TIME_SHARE * (time - self._closed_at)
        self._credit = min(self._credit + earned, _MOST_TIME * (_SMALL_DROP / drop) ** 2)
        self._first_block = True

    def carry_on(self, time: float) -> None:
        """While current flows, the zero goes on as it drifted."""
        if time - self._refreshed_at >= _REFRESH:
            self._use(time + _REFRESH / 2)
            self._refreshed_at = time

    def take(self, reading: Reading) -> bool:
        """A believed reading with no current. False asks for proof that the path is open."""
        ticks = self._ticks
        ticks.append(Mean(reading.time, reading.current_code, self._front.conversions))
        long_enough = INTERRUPTION_BLOCK_TIME if self.is_due(reading.time) else BLOCK_TIME
        if len(ticks) < _LEAST_TICKS or reading.time - ticks[0].time < long_enough:
            return True
        block, self._ticks = self._without_outliers(ticks), []
        if self._moved(block, self._proven, _UNPROVEN):
            self._unproven = block
            return False
        self._adopt(block)
        return True

    def take_more(self, time: float) -> None:
        """In the spare time of a tick whose reading was taken."""
        if not self._ticks or not (self._credit > 0 or self.is_due(time)):
            return
        seconds = _TICK_SHARE * self._period
        self._credit = max(self._credit - seconds, 0.0)
        if conversions := int(seconds / self._front.conversion_time):
            more = Mean(time, self._front.mean_current_code(conversions), conversions)
            self._ticks[-1] = _mean([self._ticks[-1], more])

    def path_is_open(self, reading: Reading, *, jumped: bool) -> None:
        """A probe has shown it. `jumped`: this reading and those before show a large current."""
        block, self._unproven = self._unproven, None
        if jumped:
            block = Mean(reading.time, reading.current_code, self._front.conversions)
            self._ticks.clear()
        if block:
            self._proven = block.code
            self._adopt(block)

    def _adopt(self, block: Mean) -> None:
        front = self._front
        if abs(block.code - front.revision.zero_code) > ZERO_WITHIN:
            raise Fault(faults.zero_out_of_range(front.offset_of(block.code)))
        notable = self._first_block and self._moved(block, front.zero_code, _NOTABLE)
        if notable or self.is_due(block.time):
            self._report(
                "zero",
                f"The current's zero is {amps(front.offset_of(block.code))}; "
                f"{amps(front.current_offset)} was in force, "
                f"{duration(round(block.time - self._measured_at))} after it was last measured.",
            )
        self._estimate.update(*self._in_volts(block))
        self._measured_at, self._first_block = block.time, False
        self._use(block.time)

    def _use(self, time: float) -> None:
        self._front.zero_code = self._estimate.at(time) / self._volts_per_code

    def _in_volts(self, mean: Mean) -> tuple[float, float, float]:
        scale = self._volts_per_code
        return mean.time, mean.code * scale, (self._noise(mean) * scale) ** 2

    def _noise(self, mean: Mean) -> float:
        return float(self._front.code_noise / mean.conversions**0.5)

    def _moved(self, block: Mean, code: float, volts: float) -> bool:
        return abs(block.code - code) > _SIGMAS * self._noise(block) + volts / self._volts_per_code

    def _without_outliers(self, ticks: list[Mean]) -> Mean:
        middle = sorted(ticks, key=lambda each: each.code)[len(ticks) // 2]
        noise = self._noise
        return _mean(
            [t for t in ticks if abs(t.code - middle.code) <= _SIGMAS * (noise(t) + noise(middle))]
        )


def _mean(means: list[Mean]) -> Mean:
    times, codes, weights = zip(*means, strict=True)
    return Mean(statistics.fmean(times, weights), statistics.fmean(codes, weights), sum(weights))
