"""Whether a reading can be true, and which part has failed when readings keep being wrong."""

from ..errors import Fault
from . import faults
from .frontend import FrontEnd, Reading
from .startup import LARGEST_DRIVE_ERROR, NO_CELL_BELOW, leak_limit

PROBE = 0.01
"""How far the drive is set beside the cell to see whether the current relay really opened."""

_STRIKES = 5.0
_FORGIVEN = 0.25
_JUMP = 0.05
_DRY_TRAVEL = 0.1


class Plausibility:
    """Each method judges one reading: True to trust it, False to drop it, or it raises Fault.

    The board measures itself twice over: the drive must equal the cell's voltage plus the drop
    across the shunt. A wrong voltage, a wrong current and a DAC that ignores us all break that.
    """

    def __init__(self, front: FrontEnd, first: Reading, drive_error: float | None) -> None:
        self._front = front
        self.drive_error = drive_error or 0.0
        """How much higher the drive is set than the ADCs see it."""
        self._scatter = 4e-3 if drive_error is None else 0.5e-3
        self._good = self._last = first
        self._good_drive = self._wet_drive = front.drive
        self._slow_current = 0.0
        self._strikes = 0.0
        self._leak = leak_limit(front)
        self._noise = front.noise

    def while_open(self, reading: Reading, *, settled: bool, probing: bool) -> bool:
        last, self._last = self._last, reading
        if reading.dead:
            return self._strike(faults.STUCK_LINE)
        if reading.voltage < NO_CELL_BELOW:
            return self._strike(faults.CELL_OFF)
        if settled:
            mismatch = self._mismatch(reading)
            if abs(reading.current) > self._leak:
                # A real current also shows as a drop across the shunt.
                real = reading.clipped or abs(mismatch) < PROBE / 2
                return self._strike(faults.WELDED_RELAY if real else self._nonsense(reading))
            if probing and abs(mismatch) < PROBE / 2:
                return self._strike(faults.WELDED_RELAY)
            # One jump is a spike; if the next reading bears it out, it is the cell.
            if last is self._good and abs(reading.voltage - last.voltage) > _JUMP:
                return False
        self._wet_drive, self._slow_current = self._front.drive, 0.0
        return self._trust(reading)

    def while_closing(self, reading: Reading) -> bool:
        """The drive is aligned, so a current now means that it is not where it was set."""
        front = self._front
        if abs(reading.current) * front.shunt > LARGEST_DRIVE_ERROR / 2 and not reading.dead:
            return self._strike(faults.FROZEN_DAC, weight=_STRIKES / 2)
        return self.while_closed(reading, expected=0.0, pushing=False, learn=False)

    def while_closed(
        self, reading: Reading, *, expected: float, pushing: bool, learn: bool = True
    ) -> bool:
        """`expected` is the least current that the last move of the drive can have left."""
        front, good, current = self._front, self._good, reading.current
        self._last = reading
        mismatch = self._mismatch(reading)
        if reading.dead:
            return self._strike(faults.STUCK_LINE)
        if reading.clipped and mismatch * current > 0:
            return self._trust(reading)  # More flows than the ADC can show. The limit will trip.
        tolerance = (
            1.5e-3
            + 6 * self._scatter
            + 0.02 * abs(front.drive - self._good_drive)
            + 0.05 * front.shunt * abs(current - good.current)
        )
        if abs(mismatch) > tolerance or abs(mismatch + self.drive_error) > LARGEST_DRIVE_ERROR:
            return self._strike(self._diagnose(reading))

        self._slow_current += 0.05 * (current - self._slow_current)
        flowing = abs(current) > 5 * self._noise
        if flowing or not pushing or abs(self._slow_current) * front.shunt > 5e-5:
            self._wet_drive = front.drive
        if not flowing and min(expected, abs(good.current)) > self._leak + abs(good.current) / 10:
            return self._strike(faults.CELL_OFF)
        if abs(front.drive - self._wet_drive) > _DRY_TRAVEL:
            return self._strike(faults.CELL_OFF)
        if learn:
            self.drive_error += 0.1 * mismatch
            self._scatter += 0.02 * (abs(mismatch) - self._scatter)
        return self._trust(reading)

    def _mismatch(self, reading: Reading) -> float:
        front = self._front
        return front.drive - self.drive_error - reading.voltage - reading.current * front.shunt

    def _diagnose(self, reading: Reading) -> str:
        shunt, good = self._front.shunt, self._good
        moved = reading.voltage - good.voltage + (reading.current - good.current) * shunt
        if abs(moved) > abs(self._mismatch(reading)) / 2:
            return self._nonsense(reading)
        return faults.FROZEN_DAC if abs(reading.current) > self._leak else faults.NO_RESPONSE

    def _nonsense(self, reading: Reading) -> str:
        return faults.implausible(reading.voltage, reading.current, self._front.drive)

    def _trust(self, reading: Reading) -> bool:
        self._good, self._good_drive = reading, self._front.drive
        if self._strikes:
            self._strikes = max(self._strikes - _FORGIVEN, 0.0)
        return True

    def _strike(self, diagnosis: str, weight: float = 1.0) -> bool:
        self._strikes += weight
        if self._strikes >= _STRIKES:
            raise Fault(diagnosis)
        return False
