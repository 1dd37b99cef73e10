"""Supervises balancing. The sensors report no status, so their heat has to tell. No I/O."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from ..core.errors import Fault
from ..plan import BALANCE_COOLING, BALANCE_TARGET
from .polled_base import Reading

TOO_HOT = 70.0
"""The firmware switches off above 59 °C."""
_OVERSHOT = 65.0
"""Halfway there. Once one load is stuck, another that is this hot is taken to be so too."""
COOL = 33.0
"""The firmware switches on again below 34 °C, so a sensor that stays under this is not
regulating.
"""
WATCH = 30.0
GLANCE = 10.0
"""Seconds without warming that have to do where a run begins or ends. A load makes 10 K in them."""
_RISE = 0.3
_PULL_IT = "Take the sensor off the cell NOW: its load draws 0.3 A."


def _likewise(cells: Iterable[int]) -> str:
    named = ", ".join(f"cell {cell}" for cell in sorted(cells))
    return f" Do the same at {named}." * bool(named)


class Loads:
    """The sensors' recent readings, and what they say of their loads."""

    def __init__(self, cells: Iterable[int], end: float) -> None:
        self.end = end
        """From then on the loads should be off."""
        self._recent = {cell: deque[Reading](maxlen=200) for cell in cells}

    def note(self, cell: int, reading: Reading) -> None:
        self._recent[cell].append(reading)

    def in_doubt(self, now: float) -> list[int]:
        return [cell for cell in self._recent if not self._is_cooling(cell, now, GLANCE)]

    def last_word(self, now: float) -> Iterator[tuple[str, str]]:
        """An event for each cell, where there is no time to wait until it is cool."""
        doubtful = self.in_doubt(now)
        for cell, recent in self._recent.items():
            if cell not in doubtful:
                yield "balance", f"The load of cell {cell} is off."
                continue
            heard = recent and recent[-1].time > now - GLANCE
            state = f"is at {recent[-1].temperature:.0f} °C" if heard else "does not answer"
            yield (
                "warning",
                f"The balancing load of cell {cell} is not known to be off: its sensor {state}. "
                "If it stays warm, take it off the cell.",
            )

    def require_none_too_hot(self) -> None:
        heat = {cell: recent[-1].temperature for cell, recent in self._recent.items() if recent}
        if heat and max(heat.values()) > TOO_HOT:
            hottest, *others = sorted(heat, key=lambda cell: -heat[cell])
            raise Fault(
                f"The balancing load of cell {hottest} does not switch off: its sensor is at "
                f"{heat[hottest]:.0f} °C. {_PULL_IT}"
                + _likewise(cell for cell in others if heat[cell] > _OVERSHOT)
            )

    def _is_cooling(self, cell: int, now: float, seconds: float) -> bool:
        """Whether it has answered, and not warmed, for this long since the end.

        A load that has been on for minutes warms no further, but is too hot.
        """
        since = now - seconds
        heat = [each.temperature for each in self._recent[cell] if each.time >= since]
        return since >= self.end and len(heat) >= 3 and max(heat) <= min(heat[0] + _RISE, TOO_HOT)


class Balancing(Loads):
    def __init__(self, cells: Mapping[int, Reading], end: float) -> None:
        """`cells` are the readings from just before."""
        super().__init__(cells, end)
        self.owed = 0.0
        """Seconds that a pause has cut off."""
        self._warmed: set[int] = set()
        self._first = dict(cells)
        for cell, reading in cells.items():
            super().note(cell, reading)

    def note(self, cell: int, reading: Reading) -> None:
        super().note(cell, reading)
        if reading.temperature > self._first[cell].temperature + 2:
            self._warmed.add(cell)
        self.require_none_too_hot()
        if all(each[-1].voltage <= BALANCE_TARGET for each in self._recent.values()):
            self.stop(reading.time)

    def stop(self, now: float) -> None:
        self.end, self.owed = min(self.end, now), 0.0

    def pause(self, now: float) -> None:
        self.owed += max(self.end - now, 0.0)
        self.end = min(self.end, now)

    def go_on(self, now: float) -> None:
        self.end, self.owed = now + self.owed, 0.0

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
                f"silent, or stays warm. {_PULL_IT}{_likewise(doubtful[1:])}"
            )
        return not doubtful

    @property
    def outcome(self) -> str:
        if self._warmed:
            bled = ", ".join(map(str, sorted(self._warmed)))
            return f"Every load is off. Cells that were bled: {bled}."
        if self.owed:
            return "Every load is off."
        return (
            "No load came on: the cells are at the target, or the sensors have used up their ten "
            "minutes and must be unplugged once."
        )
