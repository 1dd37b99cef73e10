"""Notices a cell that may have come off while current is meant to flow.

The voltage ADC then sees the drive, which the regulator runs up to the cut-off as if the cell were
full. A cell of very high resistance looks the same, so only opening the path can tell.
"""

from ...control import SMALLEST_CELL
from ...core.sample import Demand
from .frontend import Reading

_DRY_TRAVEL = 0.1
"""A move with no current to show for it. The least set current takes this at 100 kΩ."""
_TRAVEL_AT_THE_END = 3e-3
"""The same where the step is about to end; and how near to its voltage that is.

A margin over the 2 mV within which a held voltage counts as reached.
"""
_SIGMAS = 5
"""Of one reading. The change between two is then 3.5 standard deviations of its own."""
_GONE = 4
"""Standard deviations under the set current. Noise does that twice running once in years."""
_NEARLY = 0.2
"""A current within this share of the set one flows: four times the ripple within a tick."""
_CREEP_MARGIN = 2
"""Over how fast the set current moves the smallest cell."""


class Contact:
    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._travel = _DRY_TRAVEL
        self._gone = False
        self._looked_at: tuple[float, float] | None = None
        self._mark: tuple[Reading, float] | None = None
        """The last reading that showed a cell, and the drive then."""

    def is_in_doubt(self, reading: Reading, drive: float, pushed: Demand | None) -> bool:
        """`pushed` is the demand, while the regulator works toward its set current."""
        if pushed is None or self._mark is None:
            self._mark = reading, drive
            return False
        (marked, marked_drive), wanted = self._mark, pushed.high or pushed.low
        travel, clear = drive - marked_drive, _SIGMAS * self._noise
        answers = (reading.current - marked.current) * (1 if travel > 0 else -1) > clear
        flows = abs(wanted) > clear and abs(reading.current - wanted) < _NEARLY * abs(wanted)
        flowed = abs(wanted) > clear and abs(marked.current - wanted) < _NEARLY * abs(wanted)
        gone = abs(reading.current) < min(abs(wanted) / 2, abs(wanted) - _GONE * self._noise)
        gone_before, self._gone = self._gone, flowed and gone
        if self._gone and gone_before:
            self._mark, self._gone = None, False
            return True
        if (answers and not self._gone) or flows:
            self._mark = reading, drive
            return False
        # A small cell moves that fast by itself, on a current that is lost in the noise.
        creep = _CREEP_MARGIN * abs(wanted) / SMALLEST_CELL * (reading.time - marked.time)
        marked_drive += min(max(travel, -creep), creep)
        self._mark = marked._replace(time=reading.time), marked_drive
        travel, window = abs(drive - marked_drive), (pushed.floor, pushed.ceiling)
        near = min(reading.voltage - window[0], window[1] - reading.voltage) < _TRAVEL_AT_THE_END
        if travel > self._travel:
            self._travel *= 2  # If the run goes on, this cell is like that.
        elif near and travel > _TRAVEL_AT_THE_END and window != self._looked_at:
            self._looked_at = window
        else:
            return False
        self._mark = None
        return True
