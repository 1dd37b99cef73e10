"""A running estimate of the loop of shunt and cell, so that no regulator needs tuning.

The drive's move pushes the current. The cell takes some back: its voltage rises as it charges
(decay), and goes on relaxing from earlier currents (creep). That is linear in the unknowns, so a
Kalman filter on x = (current, conductance, decay, creep) finds them from the regulator's own moves.
In a tick of the length t, in which the drive moved by `move` and `charge` flowed:

        ⎡1  move  −charge  −t⎤      predict     x ← F·x
    F = ⎢0   1       0      0⎥                  P ← F·(P + Q)·Fᵀ
        ⎢0   0       1      0⎥      compare     y = reading − H·x,  S = H·P·Hᵀ + noise²
        ⎣0   0       0      1⎦      correct     K = P·Hᵀ / S
    H = (1   0       0      0)                  x ← x + K·y,  P ← P − K·H·P

Q is diagonal: how far each unknown may have wandered. There are four departures from the textbook.

1. Moves that only answer noise teach nothing, and over minutes would bias the conductance. Once
   that is known, it is cut loose from the rest of P, and `move` counts as 0 in P's prediction.
2. A surprise y beyond four standard deviations adds y² × v·vᵀ to P, and y² / 4t² more for the
   creep, where v = (1, 0, 0, −1 / 2t): half of it is taken for a jump, half for new creep.
3. One that is also half of the current itself starts the filter anew.
4. Decay and conductance are kept within what a cell can have.

"Tuned" marks a figure that was chosen on the twin's regulation benchmark, and on no real cell.
"""

import math
from typing import NamedTuple

from .covariance import Covariance, corrected, predicted
from .regulator import NOISE_SIGMAS, Circuit

SMALLEST_CELL = 5e-3
"""Farads: the least that this estimate is meant for. It sets the fastest decay that is expected.

A smaller cell is handed over to `FastCellEstimate`.
"""
HIGHEST_RESISTANCE = 500e3
"""25 times the most that the board is meant for. It only keeps the conductance above zero."""
_MOST_DECAY_PER_TICK = 0.1
"""The largest fraction of the current that is assumed to decay in one tick, before it is learnt.

Beyond it, one step of the model is off by over 5 %.
"""
_FIRST_CREEP = 5e-7
"""Amperes, at the fastest decay: half of the least current that can be set."""

# Q, as variance per second: relative to the unknown itself, and at least. Larger values follow
# faster and pass on more noise. Tuned.
_DECAY_WANDER = 0.15**2
_DECAY_WANDER_LEAST = 0.003**2
_CREEP_WANDER = 0.2**2
_CREEP_WANDER_LEAST = 2e-8**2
_CONDUCTANCE_WANDER = 0.003**2
# What a jump of the current adds to Q: a cell relaxes after one, and its resistance depends on the
# current. Shares of the jump per second, of the jump's decay, and of the conductance. Tuned.
_CREEP_AFTER_JUMP = 0.02
_CREEP_BY_DECAY = 0.1
_CONDUCTANCE_AFTER_JUMP = 0.01

_LEARNING_TICKS = 20
"""After a jump, in which small moves still teach. A second at the usual tick."""
_KNOWN = 0.1
"""The conductance counts as known once its doubt is this share of it. Tuned."""
_WELL_KNOWN = 0.8 * _KNOWN
"""It wanders only below this, so that its wandering alone never makes it unknown."""
SAFE_DOUBTS = 2.5
"""Standard deviations of the conductance: a move overshoots once in 160, and then by little."""
_STRANGER_SHARE, _STRANGER_JITTERS = 0.5, 4
"""A surprise of this share of the current, and more, is no cell's doing within one tick."""
_FORESEEN_SHARE = 0.03
"""Of the current. A real cell's resistance is not quite constant from tick to tick. Assumed."""
_ESTIMATE_SIGMAS = 2
"""A margin for the noise that is left in the estimated current, which is under a reading's."""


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
        self._jitter = NOISE_SIGMAS * circuit.noise + circuit.drive_step / circuit.shunt
        """What noise and one step of the DAC can make of a steady current."""
        self._fastest = min(self._most / SMALLEST_CELL, _MOST_DECAY_PER_TICK / circuit.period)
        self.reset(0.0)

    def reset(self, current: float) -> None:
        """Start again from the shunt alone, which is the one gain that cannot overshoot."""
        self.current = self.mean_current = self._measured = current
        self.conductance = self.safe_conductance = self._most
        """The safe one is high enough that a move computed from it does not overshoot."""
        self.doubt = self._most
        """The standard deviation of `conductance`."""
        self.decay = self.creep = self.cell_resistance = 0.0
        self.covariance = Covariance(
            p00=self._variance,
            p11=self._most**2,
            p22=self._fastest**2,
            p33=(_FIRST_CREEP * self._fastest) ** 2,
        )
        self._learning = _LEARNING_TICKS

    @property
    def least_conductance(self) -> float:
        return max(self.conductance - SAFE_DOUBTS * self.doubt, 0.0)

    @property
    def sag(self) -> float:
        """How fast the cell takes the current back, in A/s."""
        return self.decay * self.current + self.creep

    def sag_in_tick(self, target: float) -> float:
        """Return how much of the current `target` the cell takes back from tick to tick."""
        return (self.decay * target + self.creep) * self._circuit.period

    def shortfall(self, target: float) -> float:
        """Return by how many amperes a move has to raise the current for a mean of `target`.

        Half of the coming sag is made up for in advance.
        """
        ahead = self.sag_in_tick(target) * (0.5 + self._circuit.drive_lag / self._circuit.period)
        return target + ahead - self.current

    def drop_when_stopped(self) -> float:
        """Return how far the cell's voltage must fall for its current to stop."""
        return self.current * self.cell_resistance

    def expect(self, move: float, elapsed: float) -> Expectation:
        doubt = NOISE_SIGMAS * self.doubt
        least, most = max(self.conductance - doubt, 0.0), min(self.conductance + doubt, self._most)
        low, high = self.current + least * move, self.current + most * move
        if move < 0:
            low, high = high, low
        kept, crept = math.exp(-self.decay * elapsed), self.creep * elapsed
        decay_doubt = min(NOISE_SIGMAS * math.sqrt(abs(self.covariance.p22)), self._fastest)
        share = _FORESEEN_SHARE + (1 - kept) / 2 + min(decay_doubt * elapsed, 1.0)
        noise = self._jitter + _ESTIMATE_SIGMAS * self._circuit.noise + abs(crept)
        return Expectation(low * kept - crept, high * kept - crept, noise, share)

    def update(self, measured: float, move: float, elapsed: float, delay: float) -> None:
        """Take in a reading. The drive moved `delay` after the one before."""
        before_move = (delay + self._circuit.drive_lag) / elapsed
        jump = measured - self.current
        jumped = abs(jump) > self._jitter
        # Short of a clear jump the estimate stands in for the reading, whose noise would bias it.
        flow = measured - before_move * jump if jumped else self.current
        charge = flow * (1 + self.decay * elapsed * (0.5 - before_move)) * elapsed
        surprise = jump - self.conductance * move + self.decay * charge + self.creep * elapsed

        p = self._predict(move, charge, elapsed, jump if jumped else 0.0)
        spread = p.p00 + self._variance
        if (squared := surprise * surprise) > NOISE_SIGMAS**2 * spread:
            size = max(abs(self.current), abs(measured))
            if abs(surprise) > _STRANGER_SHARE * size + _STRANGER_JITTERS * self._jitter:
                self.reset(measured)  # Not the cell we knew: a contact has changed, say.
                return
            p = p._replace(
                p00=p.p00 + squared,
                p03=p.p03 - squared / 2 / elapsed,
                p33=p.p33 + squared / 2 / elapsed**2,
            )
            spread += squared

        gain, self.covariance = corrected(p, spread)
        self.current = measured - surprise * (1 - gain[0])
        self.conductance += gain[1] * surprise
        self.decay += gain[2] * surprise
        self.creep += gain[3] * surprise
        self._keep_possible(elapsed)

        # The current jumps with each move and sags until the next, so its mean is not the
        # midpoint of two readings. On a small cell the difference is several per cent.
        unknown = move and jumped and self.doubt > _KNOWN * self.conductance
        pushed = jump if unknown else self.conductance * move
        bowed = self.decay * elapsed / 12 * (1 - 6 * before_move)  # The sag's second order.
        self.mean_current = (self._measured + measured) / 2 + pushed * (0.5 - before_move - bowed)
        self._measured = measured

    def _predict(self, move: float, charge: float, elapsed: float, jump: float) -> Covariance:
        p, conductance, decay, creep = self.covariance, self.conductance, self.decay, self.creep
        of_conductance = 0.0
        if self.doubt < _WELL_KNOWN * conductance:
            of_conductance = _CONDUCTANCE_WANDER * conductance * conductance * elapsed
        of_decay = (_DECAY_WANDER * decay * decay + _DECAY_WANDER_LEAST) * elapsed
        of_creep = (_CREEP_WANDER * creep * creep + _CREEP_WANDER_LEAST) * elapsed
        if jump:
            of_creep += (jump * (_CREEP_AFTER_JUMP + _CREEP_BY_DECAY * decay)) ** 2
            of_conductance += (_CONDUCTANCE_AFTER_JUMP * conductance) ** 2
            self._learning = _LEARNING_TICKS
        elif self._learning:
            self._learning -= 1
        elif self.doubt < _KNOWN * conductance:
            move, p = 0.0, Covariance(p.p00, 0.0, p.p02, p.p03, p.p11, 0.0, 0.0, *p[7:])
        return predicted(p, of_conductance, of_decay, of_creep, move, -charge, -elapsed)

    def _keep_possible(self, elapsed: float) -> None:
        p, most = self.covariance, self._most
        if not 0 <= self.decay * elapsed <= 1:
            # What is taken from the decay goes to the others, or they would drift off without it.
            cut = (0.0 if self.decay < 0 else 1 / elapsed) - self.decay
            self.decay += cut
            if p.p22 > 0:
                self.current += cut * p.p02 / p.p22
                self.conductance += cut * p.p12 / p.p22
                self.creep += cut * p.p23 / p.p22
        self.conductance = conductance = min(max(self.conductance, 1 / HIGHEST_RESISTANCE), most)
        self.doubt = doubt = math.sqrt(p.p11)
        self.safe_conductance = min(conductance + SAFE_DOUBTS * doubt, most)
        likely = conductance + doubt
        self.cell_resistance = 1 / likely - self._circuit.shunt if likely < most else 0.0
