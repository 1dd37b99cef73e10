"""The current's zero between its measurements. It drifts with the room, and so with the day.

A Kalman filter on x = (level, a, b), where the zero is level + a, and (a, b) turns once a day:

    x ← F·x,  F = [[1, 0, 0], [0, cos, sin], [0, −sin, cos]],  P ← F·P·Fᵀ + wander² × time × 1

A drift is carried on through a step if the last such forecast proved better than holding the zero.
Before any has been tested, it is carried on for a while if it stands out from the noise. A
measurement that does not fit, as after a jump, starts the filter anew.

Values are volts across the shunt; at 100 Ω, 0.1 mV is 1 µA.
"""

import math

DAY = 86400.0
_SWING = 1e-4
"""The size of daily swing that is expected before any has been seen. Assumed."""
_WANDER = 0.2e-6**2 / 3600
"""Variance per second of each part. Assumed. More follows an irregular drift, and noise too."""
_MISFIT = 5.5
"""Standard deviations. In a rest, with a measurement a second, noise gets there once a year."""
_SIGNIFICANT = 2.5
"""Standard deviations. Noise passes for a drift once in 80, and is then a small one."""
_MEMORY = 0.2
"""Of the running mean of the misfits, which shows a jump too small for one measurement."""
_UNPROVEN_HORIZON = 7200.0
"""For which a drift is carried on before any forecast has been put to the test.

In two hours a daily swing turns by 30°, so its slope is still of use.
"""

Vector = list[float]


class ZeroEstimate:
    def __init__(self, time: float, zero: float, variance: float) -> None:
        self._horizon = _UNPROVEN_HORIZON
        self._restart(time, zero, variance)

    def _restart(self, time: float, zero: float, variance: float) -> None:
        swing = _SWING**2
        self._time = time
        self._state = [zero, 0.0, 0.0]
        self._covariance = [[variance + swing, -swing, 0.0], [-swing, swing, 0.0], [0, 0, swing]]
        self._misfit = 0.0

    def at(self, time: float) -> float:
        change, variance = self._change(min(time - self._time, self._horizon))
        counts = self._horizon == DAY or change**2 > _SIGNIFICANT**2 * variance
        return self._now + change * counts

    def update(self, time: float, zero: float, variance: float) -> None:
        elapsed = time - self._time
        self._test_forecast(elapsed, zero - self._now, variance)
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
            self._horizon = min(self._horizon, _UNPROVEN_HORIZON)
            self._restart(time, zero, variance)
            return
        self._time = time
        self._state = [x + p * surprise / spread for x, p in zip(state, shared, strict=True)]
        self._covariance = [
            [each - p * q / spread for each, q in zip(row, shared, strict=True)]
            for row, p in zip(covariance, shared, strict=True)
        ]

    @property
    def _now(self) -> float:
        return self._state[0] + self._state[1]

    def _change(self, seconds: float) -> tuple[float, float]:
        """Of the zero in this time, and its variance."""
        angle = math.tau * seconds / DAY
        u, v = math.cos(angle) - 1, math.sin(angle)
        (_, a, b), (_, (_, aa, ab), (_, _, bb)) = self._state, self._covariance
        return u * a + v * b, u * u * aa + 2 * u * v * ab + v * v * bb

    def _test_forecast(self, elapsed: float, moved: float, variance: float) -> None:
        missed_by, noise = abs(moved - self._change(elapsed)[0]), _MISFIT * math.sqrt(variance)
        if missed_by + noise < abs(moved) / 2:
            self._horizon = DAY
        elif missed_by - noise > abs(moved):
            self._horizon = 0.0


def _turned(vector: Vector, seconds: float) -> Vector:
    level, a, b = vector
    cos, sin = math.cos(math.tau * seconds / DAY), math.sin(math.tau * seconds / DAY)
    return [level, a * cos + b * sin, b * cos - a * sin]
