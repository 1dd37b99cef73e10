"""Readings without mains hum, which a tick in step with the mains would take for an offset."""

import math
import statistics
from typing import NamedTuple

from ...core.clock import Clock
from ...core.sample import Report
from .frontend import FrontEnd, Reading

# Four bursts, at 0, a, b and a + b. Where a is an odd number of half periods of 60 Hz and b one of
# 50 Hz, their mean has neither. A slow bus needs the longer patterns.
_PATTERNS = ((1 / 120, 1 / 100), (1 / 100, 3 / 120), (3 / 120, 5 / 100))
_LISTEN_EVERY = (2.0, 10.0)
"""The second is for a bench on which that takes more than a tick's spare time."""
_LEAST_HUM = 0.6e-3
"""Six times the assumed noise of a voltage conversion."""
_SIGMAS = 8
"""Of one burst's current. Its wobble has 1.4 times that noise, so this is nearly six of its own."""
_TORN = 0.02
"""Volts of wobble that are a wrong burst: four times the 5 mV of hum that a bench is to bear."""
_MOST_TORN = 2
"""One glitch can reach into two readings. If more are torn, the hum is that strong."""
_CERTAIN = 8.0
"""Readings with hum that it takes to warn of it: four times what one glitch can reach into."""
_FADING = 0.25
"""Of a reading with hum, or a torn one, that each clean reading takes back."""


class Spread(NamedTuple):
    mean: Reading
    plain: Reading
    """As a tick's usual reading would have been: the first burst, if that is a whole one."""
    hum: float
    """Its rough size in volts, or 0 if there is none."""


def read_across_mains(front: FrontEnd, clock: Clock) -> Spread:
    """Blocks for 19 ms or more."""
    a, b = next(
        (each for each in _PATTERNS if front.conversion_time < min(each[0], each[1] - each[0])),
        _PATTERNS[-1],
    )
    fitting = int(min(a, b - a) / front.conversion_time)
    conversions, began, bursts = max(min(front.conversions, fitting), 1), clock.now(), []
    for start in (0.0, a, b, a + b):
        clock.spin(max(began + start - clock.now(), 0.0))
        bursts.append(front.read(conversions))
    inner = (b - a) / (a + b)
    noise = front.noise * math.sqrt(front.conversions / conversions)
    in_voltage = _wobble([each.voltage for each in bursts], inner)
    in_current = _wobble([each.current for each in bursts], inner)
    hums = in_voltage > _LEAST_HUM or in_current > _SIGMAS * noise
    hum = max(in_voltage, in_current * front.shunt) if hums else 0.0
    mean = Reading(*map(statistics.fmean, zip(*bursts, strict=True)))
    return Spread(mean, bursts[0] if conversions == front.conversions else mean, hum)


def _wobble(values: list[float], inner: float) -> float:
    """What a straight line does not explain. `inner`: the middle two's gap over the outer two's."""
    first, second, third, fourth = values
    return math.hypot(
        (first + fourth - second - third) / 2, third - second - inner * (fourth - first)
    )


class HumFilter:
    """Reads across the mains' period while there is hum, and now and then listens for it."""

    def __init__(self, front: FrontEnd, period: float, clock: Clock, report: Report) -> None:
        self._front = front
        self._period = period
        self._clock = clock
        self._report = report
        self._heard = self._torn = self._listen_at = 0.0
        self._suspected = self._reported = False

    def suspect(self) -> None:
        """The next reading is to be taken across the mains."""
        self._suspected = True

    def listen_if_due(self, *, drive_is_still: bool) -> bool:
        """In a tick's spare time. Gives whether it took that time."""
        if self._clock.now() < self._listen_at:
            return False
        self._suspected = not drive_is_still or bool(self._listen().hum)
        return drive_is_still

    def read(self) -> Reading | None:
        """None if only some of its bursts were wrong, which leaves a mean that could pass."""
        if not (self._heard or self._suspected):
            return self._front.read()
        mean, plain, hum = self._listen()
        self._suspected = hum > _TORN
        self._torn = (
            min(self._torn + 1, 2 * _MOST_TORN) if hum > _TORN else max(self._torn - _FADING, 0)
        )
        if hum > _TORN and self._torn <= _MOST_TORN:
            return None
        self._heard = min(self._heard + 1, _CERTAIN) if hum else max(self._heard - _FADING, 0.0)
        if self._heard == _CERTAIN and not self._reported:
            self._reported = True
            self._report(
                "warning",
                "The readings carry mains hum, which is filtered out. To be rid of it, twist the "
                "cell's leads and keep them away from mains cables.",
            )
        return mean if self._heard else plain

    def _listen(self) -> Spread:
        began = self._clock.now()
        spread = read_across_mains(self._front, self._clock)
        costs_a_tick = self._clock.now() - began > self._period / 2
        self._listen_at = began + _LISTEN_EVERY[costs_a_tick]
        return spread
