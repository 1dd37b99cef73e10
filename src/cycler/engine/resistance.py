"""The cell's resistance, from the jump of its voltage when the current changes."""

from ..core.sample import Sample

_SETTLING = 6
_WINDOW = 7
_LEAST_CHANGE = 20
"""In standard deviations of the current."""
_MAX_RISE_PER_TICK = 2
"""The cell's own rise in one tick, as a multiple of the jump, beyond which the jump is not
resolved. On the twin, the fit is off by up to 4 % of that rise."""


class ResistanceMeter:
    """Fits ΔV = R·ΔI + S·charge to two windows in a step's first twenty ticks.

    The second term takes out the rise of a small cell, which would pass for resistance.
    """

    def __init__(self, before: Sample, noise: float) -> None:
        self.value: float | None = None
        self.done = False
        self._before = before
        self._noise = noise
        self._time = before.time
        self._charge = 0.0
        self._points: list[tuple[float, float, float]] = []

    def add(self, sample: Sample) -> None:
        before = self._before
        self._charge += sample.current * (sample.time - self._time)
        self._time = sample.time
        if sample.switching:
            self._before, self._charge, self.done = sample, 0.0, bool(self._points)
            return
        self._points.append(
            (sample.voltage - before.voltage, sample.current - before.current, self._charge)
        )
        if len(self._points) == _SETTLING + 2 * _WINDOW:
            self.done = True
            v1, i1, q1 = map(sum, zip(*self._points[_SETTLING:-_WINDOW], strict=True))
            v2, i2, q2 = map(sum, zip(*self._points[-_WINDOW:], strict=True))
            determinant = i1 * q2 - i2 * q1
            if abs(determinant) > _LEAST_CHANGE * self._noise * _WINDOW * abs(q2 - q1):
                ohms = (v1 * q2 - v2 * q1) / determinant
                volts_per_coulomb = (i1 * v2 - i2 * v1) / determinant
                tick = (sample.time - before.time) / len(self._points)
                if volts_per_coulomb * tick <= _MAX_RISE_PER_TICK * ohms:
                    self.value = ohms
