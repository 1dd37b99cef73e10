"""Supervises balancing. The sensors report no status, so their heat has to tell. No I/O."""

from collections import deque
from collections.abc import Iterator, Mapping

from ..core.errors import Fault
from ..plan import BALANCE_COOLING, BALANCE_TARGET
from .polled_base import Reading

TOO_HOT = 70.0
"""The firmware switches off above 59 °C."""
COOL = 33.0
"""The firmware switches on again below 34 °C, so a sensor that stays under this is not
regulating.
"""
WATCH = 30.0
_RISE = 0.3
_PULL_IT = "Take the sensor off the cell NOW: its load draws 0.3 A."


class Balancing:
    def __init__(self, cells: Mapping[int, Reading], end: float) -> None:
        """`cells` are the readings from just before."""
        self.end = end
        """From then on the load should be off."""
        self._warmed: set[int] = set()
        self._first = dict(cells)
        self._recent = {cell: deque([reading], maxlen=200) for cell, reading in cells.items()}

    def note(self, cell: int, reading: Reading) -> None:
        self._recent[cell].append(reading)
        if reading.temperature > self._first[cell].temperature + 2:
            self._warmed.add(cell)
        if reading.temperature > TOO_HOT:
            raise Fault(
                f"The balancing load of cell {cell} does not switch off: its sensor is at "
                f"{reading.temperature:.0f} °C. {_PULL_IT}"
            )
        if all(each[-1].voltage <= BALANCE_TARGET for each in self._recent.values()):
            self.end = min(self.end, reading.time)

    def is_over(self, now: float) -> bool:
        """Whether every load is known to be off. Raises Fault if that takes too long."""
        doubtful = [
            cell
            for cell, recent in self._recent.items()
            if not self._is_cooling(cell, now, WATCH)
            or recent[-1].temperature > max(COOL, self._first[cell].temperature + 2)
        ]
        if doubtful and now > self.end + BALANCE_COOLING:
            raise Fault(
                f"The balancing load of cell {doubtful[0]} is not known to be off: its sensor is "
                f"silent, or stays warm. {_PULL_IT}"
            )
        return not doubtful

    @property
    def outcome(self) -> str:
        if self._warmed:
            bled = ", ".join(map(str, sorted(self._warmed)))
            return f"Every load is off. Cells that were bled: {bled}."
        return (
            "No load came on: the cells are at the target, or the sensors have used up their ten "
            "minutes and must be unplugged once."
        )

    def last_word(self, now: float, watched: float) -> Iterator[tuple[str, str]]:
        """An event for each cell, when the run ends before balancing is over."""
        for cell in self._recent:
            if self._is_cooling(cell, now, watched):
                yield "balance", f"The load of cell {cell} is off."
            else:
                doubt = f"The balancing load of cell {cell} is not known to be off."
                yield "warning", f"{doubt} If its sensor stays warm, take it off the cell."

    def _is_cooling(self, cell: int, now: float, seconds: float) -> bool:
        """Whether it has answered, and not warmed, for this long since the end."""
        since = now - seconds
        heat = [each.temperature for each in self._recent[cell] if each.time >= since]
        return since >= self.end and len(heat) >= 3 and max(heat) <= heat[0] + _RISE
