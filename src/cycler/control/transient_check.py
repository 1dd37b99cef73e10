"""Finds out whether a cell takes charge between the ticks that `LoopEstimate` does not see."""

import itertools
import math
from typing import NamedTuple

from .bounds import AVERAGING_WINDOW
from .loop import SAFE_DOUBTS, LoopEstimate
from .regulator import Circuit, Point, Transient

MAX_RIPPLE = 0.055
"""By this fraction, a tick's mean current may exceed its final reading on an ordinary cell.

A 5 mF cell of low resistance, the fastest that `LoopEstimate` is meant for, has 4.3 %.
"""
MAX_RIPPLE_IN_LONG_TICK = 0.5
"""The same for a long tick, in which only the averaging window after the move is judged.

The readings of a transient cover little of such a tick. `FastCellEstimate` is then so uncertain
that `LoopEstimate` does better for as long as it can.
"""
LONG_TICK = 0.08
"""Seconds: about four times as long as the readings of a transient last."""
MAX_TICKS_BETWEEN_READINGS = 3.5
"""Over a longer gap, a straight line says too little of the current to doubt the count by it."""
RIPPLE_NOISE = 0.7
"""The noise of the ripple, as a multiple of one reading's. It follows from their weights."""
RIPPLE_NOISE_IN_LONG_TICK = 1.4
"""The same for a long tick, where the last reading of the transient has nearly all the weight."""
EVIDENCE_KEPT = 0.98
"""The weight that earlier transients keep with each new one, so about fifty are added up."""
CERTAIN_SIGMAS = 4
"""Standard deviations of noise by which a result must be clear."""
CONDUCTANCE_TOLERANCE = 1.15
"""A transient that shows over this multiple of the highest known conductance is suspect."""


def max_ripple(period: float) -> float:
    """Return the ripple above which a cell is fast, for a tick of this length."""
    return MAX_RIPPLE if period < LONG_TICK else MAX_RIPPLE_IN_LONG_TICK


class _Evidence(NamedTuple):
    """What one transient shows, or a weighted sum of several, in volts and amperes."""

    move: float = 0.0
    rise: float = 0.0
    """By how much the move raised the mean current over the averaging window."""
    ripple: float = 0.0
    """By how much the tick's mean current exceeded that of a resistor with the same readings."""
    tolerated_ripple: float = 0.0
    noise: float = 0.0

    def followed_by(self, newer: "_Evidence") -> "_Evidence":
        move, rise, ripple, tolerated = (
            EVIDENCE_KEPT * old + new for old, new in zip(self[:-1], newer[:-1], strict=True)
        )
        noise = math.hypot(EVIDENCE_KEPT * self.noise, newer.noise)
        return _Evidence(move, rise, ripple, tolerated, noise)

    def shows_fast_cell(self, ripple_noise: float) -> bool:
        ripple = self.ripple if self.move > 0 else -self.ripple
        return ripple > self.tolerated_ripple + CERTAIN_SIGMAS * ripple_noise * self.noise


class TransientCheck:
    """Judges an ordinary cell by the transients that follow the drive's moves."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self.reset()

    def reset(self) -> None:
        self.highest_conductance = 1 / self._circuit.shunt
        """The most by which a move can raise the mean current, as far as transients have shown."""
        self.uncounted_current = 0.0
        """By how much the last tick's mean current clearly differed from the counted one."""
        self._recent = _Evidence()

    def skip(self, loop: LoopEstimate) -> None:
        """Take in a tick without a transient, after `loop` has been updated."""
        self.uncounted_current = 0.0
        self.highest_conductance = max(self.highest_conductance, loop.conductance)

    def shows_fast_cell(
        self, before: Point, move: Point, transient: Transient, after: Point, loop: LoopEstimate
    ) -> bool:
        """Take in a tick with a transient, after `loop` has been updated.

        `before` and `after` are the readings that begin and end the tick, and `move` is the time
        and the size of the drive's move. Return whether the cell is too fast for `loop`.
        """
        elapsed, since_move = after.time - before.time, after.time - move.time
        window = min(AVERAGING_WINDOW, since_move)
        jump, lag = after.value - before.value, self._circuit.drive_lag
        excess = self._excess_currents(before, move.time, transient, after)
        excess_charge = _integrate(excess, since_move)
        in_window = jump * (window + lag * math.expm1(-window / lag)) + _integrate(excess, window)
        sagged = (loop.decay * before.value + loop.creep) * window / 2
        if self._circuit.period < LONG_TICK:
            ripple, ripple_noise = excess_charge / since_move, RIPPLE_NOISE
        else:
            ripple, ripple_noise = _integrate(excess, window) / window, RIPPLE_NOISE_IN_LONG_TICK
        newest = _Evidence(
            move.value,
            in_window / window + sagged,
            ripple * min(self._circuit.period / since_move, 1.0),
            max_ripple(self._circuit.period) * max(abs(after.value), abs(jump)),
            transient.noise,
        )
        has_reversed = self._recent.move * loop.mean_current < 0
        self._recent = newest if has_reversed else self._recent.followed_by(newest)

        mean = before.value + (jump * (since_move - lag) + excess_charge) / elapsed
        uncounted = mean - loop.mean_current
        clear = max(abs(uncounted) - SAFE_DOUBTS * transient.noise, 0.0)
        is_stall = elapsed > MAX_TICKS_BETWEEN_READINGS * self._circuit.period
        self.uncounted_current = 0.0 if is_stall else math.copysign(clear, uncounted)

        # A large move is judged by itself, and small ones by their sum.
        evidence = [each for each in (newest, self._recent) if each.move]
        known = self.highest_conductance = max(self.highest_conductance, loop.conductance)
        for each in evidence:
            conductance, doubt = each.rise / each.move, each.noise / abs(each.move)
            margin = CERTAIN_SIGMAS * doubt
            if not -margin < conductance < CONDUCTANCE_TOLERANCE * known + margin:
                self.reset()  # A reading is wrong or the cell has changed. The next one tells.
                return False
            highest = max(conductance, 0.0) + SAFE_DOUBTS * doubt
            self.highest_conductance = min(self.highest_conductance, highest)
        return any(each.shows_fast_cell(ripple_noise) for each in evidence)

    def _excess_currents(
        self, before: Point, moved_at: float, transient: Transient, after: Point
    ) -> list[Point]:
        """Return how far the current was above a resistor's, against the time since the move."""
        jump, excess = after.value - before.value, [Point(0.0, 0.0)]
        for time, current in (*transient.points, after):
            passed = -math.expm1((moved_at - time) / self._circuit.drive_lag)
            excess.append(Point(time - moved_at, current - before.value - jump * passed))
        return excess


def _integrate(points: list[Point], until: float) -> float:
    """Apply the trapezoidal rule. It overestimates a decaying transient, which is the safe side."""
    area = 0.0
    for (start, first), (end, last) in itertools.pairwise(points):
        if (width := min(end, until) - start) > 0:
            area += (first + (last - first) * width / (end - start) / 2) * width
    return area
