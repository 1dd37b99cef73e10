"""What follows once the path has been opened for a sudden overload: going on, or a trip."""

from collections import deque

from ...core.errors import Trip
from ...core.sample import Report
from ...core.units import amps
from ...plan import Bounds
from .frontend import Reading

_MOST = 3
_WITHIN = 60.0
"""So many overloads in so many seconds trip, whatever the voltage says. A choice: a contact that
fails this often is not worth carrying on with."""


class Overloads:
    """One may be a wrong reading, or a contact that has settled. The cell's voltage tells."""

    def __init__(self, limits: Bounds, shunt: float, report: Report) -> None:
        self.limits = limits
        self._shunt = shunt
        self._report = report
        self._times: deque[float] = deque(maxlen=_MOST)
        self._pending: tuple[Reading, float, float] | None = None

    def add(self, reading: Reading, before: float, drop: float) -> None:
        """The cell was at the voltage `before`, of which `drop` at most was due to its current."""
        self._pending = reading, before, drop
        self._times.append(reading.time)
        if len(self._times) == _MOST and reading.time - self._times[0] < _WITHIN:
            raise self._trip(reading)

    def check(self, voltage: float) -> None:
        """Given each believed voltage while the path is open."""
        if self._pending is None:
            return
        (reading, before, drop), self._pending = self._pending, None
        moved = (before - voltage) * (1 if reading.current > 0 else -1) - drop
        low, high = self.limits.voltage
        if not low <= voltage <= high:
            return  # The voltage limit trips, and says more.
        if moved > abs(reading.current) * self._shunt / 2:
            raise self._trip(reading)
        self._report(
            "warning",
            f"One reading showed {_size(reading)}, so the current path was opened for a moment. "
            "The cell's voltage does not bear it out, and the step goes on. Check its contacts.",
        )

    def _trip(self, reading: Reading) -> Trip:
        self._pending = None
        return Trip(
            f"The current limit tripped: {_size(reading)} is beyond {amps(self.limits.current)}. "
            "Check the cell and its leads for a short circuit."
        )


def _size(reading: Reading) -> str:
    return amps(reading.current) + " or more" * reading.clipped
