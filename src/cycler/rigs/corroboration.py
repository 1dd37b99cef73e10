"""One reading proves nothing: one that surprises is kept back until a later one bears it out."""

import re
import statistics
from collections import Counter, deque
from collections.abc import Sequence
from typing import Generic, TypeVar

from ..core.errors import Fault

T = TypeVar("T")

CERTAIN_SIGMAS = 6
"""Standard deviations that noise never reaches: once in a year of twenty readings a second."""
REMEMBERED = 3
"""Held readings. The least in which two true ones outvote a wrong one."""
_SETTLING = 0.15
"""The share of a jump by which a cell may go on moving from one tick to the next.

A margin over the 10 % of its current that the smallest cell takes back in the usual tick.
"""
_STEEPENING = 3.0
"""How much a ramp may steepen in a tick, as at the end of a discharge. Chosen on the twin."""
_SCATTERS = 6
"""Mean deviations, so about five standard ones."""
_LEARNING = 0.03
"""The scatter is the mean of about 30 readings, which gives it to 10 %."""
_FIGURES = re.compile(r"-?[\d.]+ \w+")


class Held(Generic[T]):
    """The surprising readings since the last believed one."""

    def __init__(self) -> None:
        self._held: deque[tuple[T, Sequence[float]]] = deque(maxlen=REMEMBERED)
        self.steady = False
        """No jump is to come, so two surprises may begin a ramp."""

    def __len__(self) -> int:
        return len(self._held)

    def clear(self, *, steady: bool = False) -> None:
        self._held.clear()
        self.steady = steady

    def usual(self, quantity: int) -> float:
        """The size of surprise that two of the last three had, or 0 if fewer are held."""
        sizes = [abs(surprises[quantity]) for _, surprises in self._held]
        return statistics.median(sizes) if len(sizes) == self._held.maxlen else 0.0

    def offer(self, reading: T, surprises: Sequence[float], slacks: Sequence[float]) -> list[T]:
        """Gives an earlier reading and this one if they bear each other out, and else nothing.

        `surprises` say how far each of its quantities is from what was expected.
        """
        held = list(self._held)
        self._held.append((reading, surprises))
        apart = [max(map(_apart, theirs, surprises, slacks)) for _, theirs in held]
        if held and min(apart) <= 1:  # A wrong one may fit too, but less well than a true one.
            return [held[apart.index(min(apart))][0], reading]
        if len(held) > 1 or (held and self.steady):
            start = held[-2][1] if len(held) > 1 else [0.0] * len(slacks)
            if all(map(_ramp, start, held[-1][1], surprises, slacks)):
                return [held[-1][0], reading]
        return []


def _apart(first: float, second: float, slack: float) -> float:
    """As a share of what two true readings can differ by."""
    return abs(second - first) / (slack + _SETTLING * min(abs(first), abs(second)))


def _ramp(first: float, second: float, third: float, slack: float) -> bool:
    low, high = sorted((0.0, _STEEPENING * (second - first)))
    return low - slack <= third - second <= high + slack


class Tolerance:
    """How far a quantity may be from what is expected: a floor, and more on a noisy bench."""

    def __init__(self, floor: float, noise: float, most: float) -> None:
        self._floor, self._most = floor, most
        self._scatter = noise
        self.learn(noise)

    def learn(self, deviation: float) -> None:
        self._scatter += _LEARNING * (abs(deviation) - self._scatter)
        self.value = min(self._floor + _SCATTERS * self._scatter, self._most)

    def widen(self, deviation: float) -> None:
        """Readings keep disagreeing with each other, so the bench may have become noisier."""
        if self.value < deviation < self._most:
            self._scatter = deviation / _SCATTERS
            self.learn(deviation)


class Trend:
    """A quantity that goes on as it went, unless it is told of a jump."""

    def __init__(self, value: float, time: float, tolerance: Tolerance) -> None:
        self.tolerance = tolerance
        self.jump(value, time)

    def jump(self, value: float, time: float, doubt: float = 0.0) -> None:
        """The next reading is expected at `value`, give or take `doubt`."""
        self.value, self._time, self._doubt = value, time, doubt
        self._slope: float | None = None

    def surprise(self, value: float, time: float) -> float:
        return value - self.value - (self._slope or 0.0) * (time - self._time)

    def slack(self, time: float) -> float:
        """The slope may also have vanished, or doubled."""
        return self.tolerance.value + self._doubt + abs(self._slope or 0.0) * (time - self._time)

    def foresaw(self, value: float, time: float) -> bool:
        return abs(self.surprise(value, time)) <= self.slack(time)

    def follow(self, readings: Sequence[tuple[float, float]]) -> None:
        """Take in one foreseen value and its time, or the two that bore each other out."""
        value, time = readings[-1]
        before, then = readings[0] if len(readings) > 1 else (self.value, self._time)
        steady = len(readings) > 1 or self._slope is not None
        if steady and len(readings) == 1:
            self.tolerance.learn(min(abs(self.surprise(value, time)), self.tolerance.value) / 2)
        self.jump(value, time)
        self._slope = (value - before) / (time - then) if steady else 0.0


class Strikes:
    """Counts dropped readings. Too many in a short time are a fault, which names a part."""

    def __init__(self, most: float) -> None:
        self._most = most
        self._count = 0.0
        self._recent: deque[tuple[str, float]] = deque(maxlen=round(most))

    def add(self, diagnosis: str, weight: float = 1.0) -> None:
        """The fault is what most of the last strikes say, so one wrong reading names no part."""
        self._count += weight
        self._recent.appendleft((diagnosis, weight))
        if self._count >= self._most:
            votes: Counter[str] = Counter()
            newest: dict[str, str] = {}
            for text, weighs in self._recent:
                votes[newest.setdefault(_FIGURES.sub("", text), text)] += round(100 * weighs)
            raise Fault(votes.most_common(1)[0][0])

    def forgive(self, weight: float) -> None:
        if self._count:
            self._count = max(self._count - weight, 0.0)
