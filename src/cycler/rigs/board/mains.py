"""Readings without mains hum, which a tick in step with the mains would take for an offset."""

import math
import statistics
from typing import NamedTuple

from ...core.clock import Clock
from ...core.sample import Report
from .frontend import FrontEnd, Reading
from .interference import InterferenceWarning

# Four bursts, at 0, a, b and a + b. Where a is an odd number of half periods of 60 Hz and b one of
# 50 Hz, their mean has neither. A slow bus needs the longer patterns.
_PATTERNS = ((1 / 120, 1 / 100), (1 / 100, 3 / 120), (3 / 120, 5 / 100))
_LISTEN_EVERY = (2.0, 10.0)
"""The second is for a bench on which that takes more than a tick's spare time."""
_LEAST_HUM = 0.6e-3
"""Six times the assumed noise of a voltage conversion."""
_SIGMAS = 8
"""Of one burst's current. Its wobble has 1.4 times that noise, so this is nearly six of its own."""
_BEND_OF_DECAY = 0.3
"""The most wobble that a decay with a time constant of 7 ms or more has, relative to its fall."""
_LEAST_WOBBLE = 0.55
"""The wobble of hum at its least favourable phase, relative to its amplitude."""
_LEVEL_KEPT = 0.8
"""The fraction of the hum's size that is remembered from one reading to the next."""
_TORN = 0.02
"""Volts of wobble that are a wrong burst: four times the 5 mV of hum that a bench is to bear."""
_TORN_WITHOUT_HUM = 0.008
"""The same while no hum has been heard. One wrong burst under this moves the mean by under 4 mV."""
_MOST_TORN = 2
"""Readings with a wrong burst that are dropped: one glitch can reach into two. More are hum."""
_CERTAIN = 8.0
"""Readings with hum after which it is certain: four times what one glitch can reach into."""
_FADING = 0.25
"""Of a reading with hum, or a torn one, that each clean reading takes back."""


class Spread(NamedTuple):
    mean: Reading
    plain: Reading
    """As a tick's usual reading would have been: the first burst, if that is a whole one."""
    hum: float
    """Its rough size in volts, or 0 if there is none."""
    hum_current: float
    """The part of that which shows in the current, in amperes."""
    bursts: list[Reading]


def read_across_mains(front: FrontEnd, clock: Clock, *, decaying: bool = False) -> Spread:
    """Blocks for 19 ms or more. With `decaying`, the bend of a fast cell's transient is no hum."""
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
    voltages, currents = [each.voltage for each in bursts], [each.current for each in bursts]
    in_voltage, in_current = _wobble(voltages, inner), _wobble(currents, inner)
    size = max(in_voltage, in_current * front.shunt)
    if decaying:
        in_voltage -= _BEND_OF_DECAY * abs(voltages[-1] - voltages[0])
        in_current -= _BEND_OF_DECAY * abs(currents[-1] - currents[0])
    hum_current = in_current if in_current > _SIGMAS * noise else 0.0
    hum = size if in_voltage > _LEAST_HUM or hum_current else 0.0
    mean = Reading(*map(statistics.fmean, zip(*bursts, strict=True)))
    plain = bursts[0] if conversions == front.conversions else mean
    return Spread(mean, plain, hum, hum_current, bursts)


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
        self._warning = InterferenceWarning(report)
        self._heard = self._torn = self._listen_at = 0.0
        self._suspected = False
        self._last_hum_current = 0.0
        self.voltage = self.current = 0.0
        """The recent size of the hum in volts and in amperes, or 0 while there is none."""

    def suspect(self) -> None:
        """The next reading is to be taken across the mains."""
        self._suspected = True

    def listen_if_due(self, *, drive_is_still: bool) -> bool:
        """In a tick's spare time. Gives whether it took that time."""
        if self._clock.now() < self._listen_at:
            return False
        self._suspected = not drive_is_still or bool(self._listen().hum)
        return drive_is_still

    def read(self, *, decaying: bool) -> Reading | None:
        """None if only some of its bursts were wrong, which leaves a mean that could pass."""
        if not (self._heard or self._suspected):
            return self._front.read()
        mean, plain, hum, hum_current, bursts = self._listen(decaying=decaying)
        is_torn = self._suspected = hum > (_TORN if self._heard else _TORN_WITHOUT_HUM)
        self._torn = (
            min(self._torn + 1, 2 * _MOST_TORN) if is_torn else max(self._torn - _FADING, 0)
        )
        if is_torn and self._torn <= _MOST_TORN:
            return None
        self._heard = min(self._heard + 1, _CERTAIN) if hum else max(self._heard - _FADING, 0.0)
        self.voltage = max(_LEVEL_KEPT * self.voltage, hum / _LEAST_WOBBLE) if self._heard else 0.0
        repeated = min(hum_current, self._last_hum_current)  # One wrong burst is no hum.
        self.current, self._last_hum_current = (
            max(_LEVEL_KEPT * self.current, repeated),
            hum_current,
        )
        if not self._heard or self.current < self._front.noise:
            self.current = 0.0
        if not self._heard:
            self._warning.forget()
        elif hum:
            self._warning.add(bursts)
        return mean if self._heard else plain

    def _listen(self, *, decaying: bool = False) -> Spread:
        began = self._clock.now()
        spread = read_across_mains(self._front, self._clock, decaying=decaying)
        costs_a_tick = self._clock.now() - began > self._period / 2
        self._listen_at = began + _LISTEN_EVERY[costs_a_tick]
        return spread
