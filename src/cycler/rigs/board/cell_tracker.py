"""Keeps the estimate of the cell up to date while current flows, and chooses its kind."""

import math
from enum import Enum, auto

from ...control import (
    NOISE_SIGMAS,
    Circuit,
    Expectation,
    FastCellEstimate,
    LoopEstimate,
    Point,
    Transient,
    TransientCheck,
    Witness,
)
from .frontend import CURRENT_ACCURACY

NEGLIGIBLE_FRACTION = 0.03
"""A transient is not read if it can carry no more than this fraction of the tick's charge."""
RIPPLE_FRACTION = 0.25
"""Of the current that a move is known to add. On a 5 mF cell that much is just negligible."""
RANDOM_ERROR_SIGMAS = 2
"""A tick's error within this many standard deviations of a reading is put down to noise."""
RESPONSE_SIGMAS = 7
"""Of one reading. The difference of two is then five standard deviations of its own."""
TREND_SMOOTHING = 0.1
"""The weight of the newest move in the drive's trend, which so averages out its dithering."""


class CellResponse(Enum):
    """Whether a fast cell's current followed a move of the drive."""

    UNKNOWN = auto()
    CLEAR = auto()
    MISSING = auto()
    """It should have followed clearly, but there was no current, so the cell may have come off."""


class CellTracker:
    """Uses `FastCellEstimate` while the transients show a fast cell, and `LoopEstimate` otherwise.

    Reading a transient blocks the event loop, so `needs_transient` asks for one only when a move
    could carry a charge that matters.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._ordinary = LoopEstimate(circuit)
        self._check = TransientCheck(circuit)
        self.fast: FastCellEstimate | None = None
        """The estimate in use, if the cell has been found to be fast."""
        self._reading = self._move = Point(0.0, 0.0)
        self._transient: Transient | None = None
        self._trend = 0.0
        self.response = CellResponse.UNKNOWN
        """What the last move's transient says about a fast cell's contact."""

    @property
    def estimate(self) -> LoopEstimate | FastCellEstimate:
        return self.fast or self._ordinary

    @property
    def highest_conductance(self) -> float:
        """The most by which a move of one volt can raise the mean current."""
        if self.fast:
            return self.fast.highest_conductance
        return max(self._check.highest_conductance, self._ordinary.safe_conductance)

    @property
    def _unseen_conductance(self) -> float:
        """How much of a move's mean current per volt may be over by the next reading."""
        if self.fast:
            return self.fast.highest_conductance - self.fast.least_conductance
        return max(self._check.highest_conductance - self._ordinary.conductance, 0.0)

    def restart(self, reading: Point) -> None:
        """Learn the cell afresh, starting from this reading of the current."""
        if self.fast:
            self.fast.restart(reading.value, reading.time)
        else:
            self._ordinary.reset(reading.value)
            self._check.reset()
        self._reading, self._transient, self._trend = reading, None, 0.0
        self.response = CellResponse.UNKNOWN

    def needs_transient(self, move: float) -> bool:
        """Return whether the transient after this move of the drive should be read."""
        estimate, unseen = self.estimate, self._unseen_conductance
        matters = CURRENT_ACCURACY + NEGLIGIBLE_FRACTION * abs(estimate.mean_current)
        noise = NOISE_SIGMAS * self._circuit.noise
        # A drive that keeps moving makes up for a sag within each tick, however well that is known.
        on_ramp = abs(self._trend) * (unseen + RIPPLE_FRACTION * estimate.conductance)
        return abs(move) * unseen > matters + noise or on_ramp > matters

    def note_move(self, move: Point, transient: Transient | None) -> None:
        """Take in the time and size of a move of the drive, and its transient if that was read."""
        self._move, self._transient = move, transient
        self._trend += TREND_SMOOTHING * (move.value - self._trend)
        self.response = CellResponse.UNKNOWN
        if self.fast:
            if transient:
                self.response = self._judge_response(self.fast, move.value, transient)
            self.fast.note_move(move.value, move.time, transient)

    def _judge_response(
        self, fast: FastCellEstimate, move: float, transient: Transient
    ) -> CellResponse:
        sign, clear = math.copysign(1.0, move), RESPONSE_SIGMAS * transient.noise
        rise = max((each.value - self._reading.value) * sign for each in transient.points)
        if rise > clear:
            return CellResponse.CLEAR
        least_expected = abs(move) * (fast.conductance - NOISE_SIGMAS * fast.doubt)
        if least_expected > 2 * clear and all(abs(each.value) < clear for each in transient.points):
            return CellResponse.MISSING
        return CellResponse.UNKNOWN

    def expect(self, time: float, move: float) -> Expectation:
        """Return what a reading at this time should show, given the move since the last one."""
        if self.fast:
            return self.fast.expect(time)
        return self._ordinary.expect(move, time - self._reading.time)

    def update(self, reading: Point, move: float, now: float) -> None:
        """Take in a confirmed reading of the current, and the drive's move since the last one."""
        before, transient, ordinary = self._reading, self._transient, self._ordinary
        self._reading, self._transient = reading, None
        if not self.fast:
            delay = max(self._move.time - before.time, 0.0)
            ordinary.update(reading.value, move, reading.time - before.time, delay)
            if not transient:
                self._check.skip(ordinary)
                return
            if not self._check.shows_fast_cell(before, self._move, transient, reading, ordinary):
                return
            self.fast = FastCellEstimate(self._circuit)
            self.fast.restart(before.value, before.time)
            self.fast.note_move(self._move.value, self._move.time, transient)
        self.fast.update(reading.value, reading.time, now)
        if self.fast.is_ordinary:
            mean_current, self.fast = self.fast.mean_current, None
            self.restart(reading)
            ordinary.mean_current = mean_current

    def uncertainty_of_mean(self, move: float, *, hum_in_current: bool) -> float:
        """Return the systematic uncertainty of the last tick's mean current, in amperes.

        It has the sign of the move. An error within the noise is left out, because it differs from
        tick to tick and averages out. Hum in the current can hide a fast cell from the check.
        """
        if self.fast:
            conductance = self.fast.counting_doubt
        elif hum_in_current:
            conductance = self._unseen_conductance
        else:
            return self._check.uncounted_current
        error = abs(move) * conductance - RANDOM_ERROR_SIGMAS * self._circuit.noise
        return math.copysign(max(error, 0.0), move)

    def witness(self, time: float, drive: float, voltage: float) -> Witness:
        """Describe the newest reading for the bound on the drive."""
        if self.fast:
            return self.fast.witness(time, drive, voltage)
        shunt, highest = self._circuit.shunt, self._check.highest_conductance
        return Witness.of(time, drive, voltage, self._ordinary, shunt, highest)
