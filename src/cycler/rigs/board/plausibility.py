"""Whether a reading can be true while current flows, and which part has failed if many are not."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...control import Expectation
from ...core.errors import Fault
from ..corroboration import CERTAIN_SIGMAS, Held, Strikes, Tolerance
from . import faults
from .drive import Drive
from .frontend import FrontEnd, Reading
from .startup import LARGEST_DRIVE_ERROR, NO_CELL_BELOW, leak_limit

STRIKES = 5.0
"""Dropped readings that make a fault: a margin over the two that one glitch can reach into."""
FORGIVEN = 0.25
"""Of a strike, by each believed reading. So a bench may spoil one reading in five for ever."""
LEAST_TOLERANCE = 0.4e-3
"""Four steps of the DAC, whose own errors differ from code to code."""
LARGEST_STEP = 0.01
"""A larger jump of the drive's error, or more noise than this, is a broken part.

Assumed: twice the whole error that the builders measured on an uncalibrated drive.
"""

_GAIN_ERROR = 0.02
"""Of a move of the drive: ten times the 0.2 % that the builders measured."""
_SHUNT_ERROR = 0.05
"""Of a change in the shunt's drop: a margin over the 3 % beyond which a calibration is refused."""
_FOLLOWING = 0.1
"""The share of a believed mismatch that is put down to the drive's drift.

That follows a drift within ten ticks, and passes on a quarter of a reading's noise.
"""
_DEAF_MOVES = 3
"""That the readings did not follow, in a row. A wrong tick can fake two, coming and going."""
_CLEAR_MOVE = 2
"""Tolerances. A move of this size that fits was followed by half at least, so the DAC works."""
_OVERLOAD = 0.006
"""Volts across the shunt beyond the limit: a margin over 5 mV of hum that is not filtered yet."""


class Believed(NamedTuple):
    readings: Sequence[Reading] = ()
    """None, the newest, or one that was held back and the newest."""
    tolerance: float = 0.0
    """How far a voltage among them can be off."""
    seen_twice: bool = False
    """The second look agrees."""
    stepped: bool = False
    """The drive's error has jumped."""
    vanished: bool = False
    """The current has gone all of a sudden."""


class Overload(Exception):
    """A reading shows far too much current or a short, and only its suddenness is against it."""


class Plausibility:
    """A reading is believed at once if it passes two tests.

    The board measures itself twice over: the drive must equal the cell's voltage plus the drop
    across the shunt. And the current must follow from the readings before and the drive's move.
    """

    def __init__(self, front: FrontEnd, drive: Drive, strikes: Strikes, limit: float) -> None:
        self._front = front
        self._drive = drive
        self._strikes = strikes
        self._noise = front.noise
        self._leak = leak_limit(front)
        self.set_limit(limit)
        self._tolerance = Tolerance(LEAST_TOLERANCE, self._noise * front.shunt, LARGEST_STEP)
        self._restless = Tolerance(0.0, 0.0, self._overload)
        self._held: Held[Reading] = Held()

    def set_limit(self, limit: float) -> None:
        self._overload = limit + CERTAIN_SIGMAS * self._noise + _OVERLOAD / self._front.shunt

    def begin(self, voltage: float) -> None:
        """The path is closing on a cell at this voltage."""
        self._good = Reading(voltage, 0.0, 0.0, 0.0, 0.0)
        self._good_drive = self._drive.setting
        self._closed_on, self._deaf = voltage, 0
        self._held.clear()

    def judge(
        self,
        reading: Reading,
        expected: Expectation,
        second_look: Reading | None,
        *,
        closing: bool,
    ) -> Believed:
        """`second_look` was taken since the drive's last move. Raises Overload, or Fault."""
        current, mismatch = reading.current, self._mismatch(reading)
        moved = abs(self._drive.setting - self._good_drive)
        tolerance = (
            self._tolerance.value
            + _GAIN_ERROR * moved
            + _SHUNT_ERROR * self._front.shunt * abs(current - self._good.current)
        )
        fits, miss = abs(mismatch) <= tolerance, expected.miss(current)
        if expected.is_vague and not self._held:
            self._held.steady = False
        slack = expected.slack(current) + self._restless.value
        seen_twice = second_look is not None and abs(second_look.current - current) <= slack
        if fits and miss <= self._restless.value and (seen_twice or not expected.is_vague):
            readings = [reading]
        elif reading.dead:
            return self._strike(faults.STUCK_LINE)
        elif self._is_overload(reading, mismatch, tolerance):
            raise Overload
        elif reading.clipped:
            return self._misplaced(reading, closing, weight=STRIKES / 2)
        else:
            surprise = current - min(max(0.0, expected.low), expected.high)
            surprises, slacks = (mismatch, surprise, miss), (tolerance, slack, math.inf)
            readings = self._held.offer(reading, surprises, slacks)
            if not readings:
                return self._doubt(reading, mismatch)
            if not fits and not self._take_for_a_step(reading, closing):
                return self._misplaced(reading, closing, weight=STRIKES)
        vanished = miss > 0 and self._has_vanished(reading)
        if fits:
            self._follow_drift(mismatch)
            self._restless.learn(min(miss, self._restless.value))
            self._deaf *= moved < _CLEAR_MOVE * tolerance
        self._good, self._good_drive = reading, self._drive.setting
        self._held.clear(steady=True)
        self._strikes.forgive(FORGIVEN)
        return Believed(readings, self._tolerance.value, seen_twice, not fits, vanished)

    def _is_overload(self, reading: Reading, mismatch: float, tolerance: float) -> bool:
        if not reading.clipped:
            # A cell as low as graphite can be short-circuited within the current limit.
            shorted = abs(reading.voltage) < NO_CELL_BELOW
            if shorted and abs(reading.current) < self._leak:  # The relay's contact is bouncing.
                return True
            return (shorted or abs(reading.current) > self._overload) and abs(mismatch) <= tolerance
        # More flows than the ADC can show, so the shunt's drop has to be at least that.
        unseen = mismatch if reading.current > 0 else -mismatch
        return unseen > -tolerance and reading.voltage > -NO_CELL_BELOW and not reading.impossible

    def _doubt(self, reading: Reading, mismatch: float) -> Believed:
        self._tolerance.widen(self._held.usual(0))
        self._restless.widen(self._held.usual(2))
        mild = abs(mismatch) < LARGEST_STEP
        return self._strike(self._diagnose(reading), weight=FORGIVEN if mild else 1.0)

    def _misplaced(self, reading: Reading, closing: bool, weight: float) -> Believed:
        """A path closes on an aligned drive. One that is somewhere else then shows as a current,
        or on a cell of high resistance as a jump of its voltage.
        """
        jumped = abs(reading.voltage - self._closed_on) > LARGEST_DRIVE_ERROR
        if closing and (jumped or abs(reading.current) > self._leak) and not reading.impossible:
            return self._strike(faults.FROZEN_DAC, weight)
        return self._strike(self._diagnose(reading))

    def _take_for_a_step(self, reading: Reading, closing: bool) -> bool:
        """Two readings agree that the drive is not where it should be. It may only have drifted.

        Nothing can see the drive during a rest, so all of its drift since shows at the closing.
        """
        mismatch, drive = self._mismatch(reading), self._drive
        if abs(mismatch) > (LARGEST_DRIVE_ERROR if closing else LARGEST_STEP):
            return False
        if abs(drive.error + mismatch) > LARGEST_DRIVE_ERROR:
            return False
        if self._is_deaf(reading):
            self._deaf += 1
            if self._deaf >= _DEAF_MOVES:
                raise Fault(self._diagnose(reading))
        drive.error += mismatch
        return True

    def _follow_drift(self, mismatch: float) -> None:
        error = self._drive.error + _FOLLOWING * mismatch
        self._drive.error = min(max(error, -LARGEST_DRIVE_ERROR), LARGEST_DRIVE_ERROR)
        self._tolerance.learn(min(abs(mismatch), self._tolerance.value))

    def _has_vanished(self, reading: Reading) -> bool:
        return abs(reading.current) < min(self._leak, abs(self._good.current) / 2)

    def _is_deaf(self, reading: Reading) -> bool:
        """The readings have stayed put while the drive moved."""
        moved = self._drive.setting - self._good_drive
        return abs(self._response(reading)) < abs(moved) / 2

    def _response(self, reading: Reading) -> float:
        return reading.drive_seen(self._front.shunt) - self._good.drive_seen(self._front.shunt)

    def _mismatch(self, reading: Reading) -> float:
        return self._drive.volts - reading.drive_seen(self._front.shunt)

    def _diagnose(self, reading: Reading) -> str:
        if reading.impossible:
            return faults.implausible(reading.voltage, reading.current, self._drive.volts)
        at_rest = abs(reading.voltage - self._closed_on) < LARGEST_DRIVE_ERROR
        if self._has_vanished(reading) or (at_rest and abs(reading.current) < self._leak):
            return faults.NO_RESPONSE
        if abs(self._response(reading)) > abs(self._mismatch(reading)) / 2:
            return faults.implausible(reading.voltage, reading.current, self._drive.volts)
        return faults.FROZEN_DAC if abs(reading.current) > self._leak else faults.NO_RESPONSE

    def _strike(self, diagnosis: str, weight: float = 1.0) -> Believed:
        self._strikes.add(diagnosis, weight)
        return Believed()
