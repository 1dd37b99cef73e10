"""The current's zero between its measurements. It drifts with the room, and so with the day.

A Kalman filter on x = (level, a, b), where the zero is level + a, and (a, b) turns once a day:

    x ← F·x,  F = [[1, 0, 0], [0, cos, sin], [0, −sin, cos]],  P ← F·P·Fᵀ + wander² × time × 1

So a steady drift is carried on through a step, but never further than a daily swing would take it.
A measurement that does not fit, as after a jump, starts the filter anew: the zero is then held.
Values are volts across the shunt; at 100 Ω, 0.1 mV is 1 µA.
"""

import math

DAY = 86400.0
_SWING = 1e-4
"""The size of daily swing that is expected before any has been seen. Assumed."""
_WANDER = 0.5e-6**2 / 3600
"""Variance per second of each part. More follows an irregular drift better, and noise too."""
_MISFIT = 4.0
"""Standard deviations."""
_MEMORY = 0.2
"""Of the running mean of the misfits, which shows a jump too small for one measurement."""

Vector = list[float]


class ZeroEstimate:
    def __init__(self, time: float, zero: float, variance: float) -> None:
        self.restart(time, zero, variance)

    def restart(self, time: float, zero: float, variance: float) -> None:
        swing = _SWING**2
        self._time = time
        self._state = [zero, 0.0, 0.0]
        self._covariance = [[variance + swing, -swing, 0.0], [-swing, swing, 0.0], [0, 0, swing]]
        self._misfit = 0.0

    def at(self, time: float) -> float:
        level, a, _ = _turned(self._state, time - self._time)
        return level + a

    def update(self, time: float, zero: float, variance: float) -> None:
        elapsed = time - self._time
        state = _turned(self._state, elapsed)
        rows = [_turned(row, elapsed) for row in self._covariance]
        covariance = [_turned(list(column), elapsed) for column in zip(*rows, strict=True)]
        for n in range(3):
            covariance[n][n] += _WANDER * elapsed
        shared = [row[0] + row[1] for row in covariance]
        spread = shared[0] + shared[1] + variance
        surprise = zero - state[0] - state[1]
        misfit = surprise / math.sqrt(spread)
        self._misfit += _MEMORY * (misfit - self._misfit)
        if max(abs(misfit), abs(self._misfit) / math.sqrt(_MEMORY / (2 - _MEMORY))) > _MISFIT:
            self.restart(time, zero, variance)
            return
        self._time = time
        self._state = [x + p * surprise / spread for x, p in zip(state, shared, strict=True)]
        self._covariance = [
            [each - p * q / spread for each, q in zip(row, shared, strict=True)]
            for row, p in zip(covariance, shared, strict=True)
        ]


def _turned(vector: Vector, seconds: float) -> Vector:
    level, a, b = vector
    cos, sin = math.cos(math.tau * seconds / DAY), math.sin(math.tau * seconds / DAY)
    return [level, a * cos + b * sin, b * cos - a * sin]
