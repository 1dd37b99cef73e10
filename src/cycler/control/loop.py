"""A running estimate of the loop of shunt and cell, so that no regulator needs tuning.

Between two ticks the current changes by

    conductance × move − (decay × current + creep) × time

The drive's move pushes it. The cell takes some back: its voltage rises as it charges (decay),
and goes on relaxing from earlier currents (creep). That is linear in the unknowns, so a small
Kalman filter finds them from the regulator's own moves.
"""

import math
from typing import NamedTuple

from .regulator import Circuit

SMALLEST_CELL = 5e-3
"""Farads. This sets the fastest decay that is expected."""
HIGHEST_RESISTANCE = 500e3

# How much each unknown may wander, as variance per second: relative to itself, and at least.
# Larger values follow faster and pass on more noise.
_DECAY_WANDER = 0.15**2
_DECAY_WANDER_LEAST = 0.003**2
_CREEP_WANDER = 0.2**2
_CREEP_WANDER_LEAST = 2e-8**2
_CONDUCTANCE_WANDER = 0.003**2
_LEARNING_TICKS = 20
_KNOWN = 0.1
"""The conductance counts as known once its doubt is this share of it."""
_FORESEEN_DOUBTS = 4
_FORESEEN_SHARE = 0.03
"""Of the current. A real cell's resistance is not quite constant from one tick to the next."""


class Expectation(NamedTuple):
    """The next reading's current: from `low` to `high`, by how the cell takes the drive's move."""

    low: float
    high: float
    noise: float
    share: float

    def slack(self, current: float) -> float:
        """How far noise and the cell's own change may take a current of this size."""
        return self.noise + self.share * abs(current)

    def miss(self, current: float) -> float:
        """How far a current is outside all that, or 0."""
        low, high = self.low - self.slack(self.low), self.high + self.slack(self.high)
        return max(low - current, current - high, 0.0)

    @property
    def is_vague(self) -> bool:
        """So much is possible that a wrong reading would fit."""
        return self.high - self.low > self.slack(max(self.high, -self.low))


class LoopEstimate:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._most = 1 / circuit.shunt
        self._variance = circuit.noise**2
        self._jitter = 4 * circuit.noise + circuit.drive_step / circuit.shunt
        self._fastest = min(self._most / SMALLEST_CELL, 0.1 / circuit.period)
        self.reset(0.0)

    def reset(self, current: float) -> None:
        """Start again from the shunt alone, which is the one gain that cannot overshoot."""
        self.current = self.mean_current = self._measured = current
        self.conductance = self.safe_conductance = self._most
        """The safe one is high enough that a move computed from it does not overshoot."""
        self.doubt = self._most
        """The standard deviation of `conductance`."""
        self.decay = self.creep = 0.0
        # Of current (i), conductance (g), decay (k) and creep (w): ii ig ik iw gg gk gw kk kw ww.
        ii, gg, kk, ww = (
            self._variance,
            self._most**2,
            self._fastest**2,
            (5e-7 * self._fastest) ** 2,
        )
        self._covariance = ii, 0.0, 0.0, 0.0, gg, 0.0, 0.0, kk, 0.0, ww
        self.cell_resistance = 0.0
        self._learning = _LEARNING_TICKS

    @property
    def least_conductance(self) -> float:
        return max(self.conductance - 2.5 * self.doubt, 0.0)

    @property
    def sag(self) -> float:
        """How fast the cell takes the current back, in A/s."""
        return self.decay * self.current + self.creep

    def expect(self, move: float, elapsed: float) -> Expectation:
        doubt = _FORESEEN_DOUBTS * self.doubt
        least, most = max(self.conductance - doubt, 0.0), min(self.conductance + doubt, self._most)
        low, high = self.current + least * move, self.current + most * move
        if move < 0:
            low, high = high, low
        kept, crept = math.exp(-self.decay * elapsed), self.creep * elapsed
        decay_doubt = min(_FORESEEN_DOUBTS * math.sqrt(abs(self._covariance[7])), self._fastest)
        share = _FORESEEN_SHARE + (1 - kept) / 2 + min(decay_doubt * elapsed, 1.0)
        noise = self._jitter + 2 * self._circuit.noise + abs(crept)
        return Expectation(low * kept - crept, high * kept - crept, noise, share)

    def update(self, measured: float, move: float, elapsed: float, delay: float) -> None:
        """Take in a reading. The drive moved `delay` after the one before."""
        current, conductance, decay, creep = self.current, self.conductance, self.decay, self.creep
        ii, ig, ik, iw, gg, gk, gw, kk, kw, ww = self._covariance
        before_move = (delay + self._circuit.drive_lag) / elapsed

        kk += (_DECAY_WANDER * decay * decay + _DECAY_WANDER_LEAST) * elapsed
        ww += (_CREEP_WANDER * creep * creep + _CREEP_WANDER_LEAST) * elapsed
        if self.doubt < 0.8 * _KNOWN * conductance:
            gg += _CONDUCTANCE_WANDER * conductance * conductance * elapsed
        # Short of a clear jump the estimate stands in for the reading, whose noise would bias it.
        flow, jump, telling = current, measured - current, move
        if abs(jump) > self._jitter:
            flow = measured - before_move * jump
            ww += (jump * (0.02 + 0.1 * decay)) ** 2
            gg += (0.01 * conductance) ** 2
            self._learning = _LEARNING_TICKS
        elif self._learning:
            self._learning -= 1
        elif self.doubt < _KNOWN * conductance:
            # Moves that only answer noise teach nothing, and over minutes would bias it.
            telling = ig = gk = gw = 0.0
        charge = flow * (1 + decay * elapsed * (0.5 - before_move)) * elapsed

        surprise = jump - conductance * move + decay * charge + creep * elapsed
        ii += telling * ig - charge * ik - elapsed * iw
        ig += telling * gg - charge * gk - elapsed * gw
        ik += telling * gk - charge * kk - elapsed * kw
        iw += telling * gw - charge * kw - elapsed * ww
        ii += telling * ig - charge * ik - elapsed * iw
        spread = ii + self._variance
        if surprise * surprise > 16 * spread:
            if abs(surprise) > 0.5 * max(abs(current), abs(measured)) + 4 * self._jitter:
                self.reset(measured)  # Not the cell we knew: a contact has changed, say.
                return
            # Half of the unexplained part is taken for a jump, half for new creep.
            extra = surprise * surprise
            ii, iw, ww = ii + extra, iw - extra / 2 / elapsed, ww + extra / 2 / elapsed**2
            spread += extra

        i, g, k, w = ii / spread, ig / spread, ik / spread, iw / spread
        self.current = measured - surprise * (1 - i)
        self.creep = creep + w * surprise
        decay += k * surprise
        conductance += g * surprise
        gg, gk, gw = abs(gg - g * ig), gk - g * ik, gw - g * iw
        kk, kw, ww = kk - k * ik, kw - k * iw, ww - w * iw
        left = 1 - i
        self._covariance = ii * left, ig * left, ik * left, iw * left, gg, gk, gw, kk, kw, ww
        if not 0 <= decay * elapsed <= 1:
            # What is taken from the decay goes to the others, or they would drift off without it.
            cut = (0.0 if decay < 0 else 1 / elapsed) - decay
            decay += cut
            if kk > 0:
                self.current += cut * ik * left / kk
                self.creep += cut * kw / kk
                conductance += cut * gk / kk
        most = self._most
        if not 1 / HIGHEST_RESISTANCE <= conductance <= most:
            conductance = most if conductance > most else 1 / HIGHEST_RESISTANCE
        doubt = math.sqrt(gg)
        self.decay, self.conductance, self.doubt = decay, conductance, doubt
        safe, likely = conductance + 2.5 * doubt, conductance + doubt
        self.safe_conductance = safe if safe < most else most
        self.cell_resistance = 1 / likely - self._circuit.shunt if likely < most else 0.0

        # The current jumps with each move and sags until the next, so its mean is not the
        # midpoint of two readings. On a small cell the difference is several per cent.
        pushed = conductance * move
        if move and abs(jump) > self._jitter and doubt > _KNOWN * conductance:
            pushed = jump
        step = pushed * (0.5 - before_move - decay * elapsed / 12 * (1 - 6 * before_move))
        self.mean_current = (self._measured + measured) / 2 + step
        self._measured = measured
