"""The Hall sensor's zero: measured at the start, followed in rests, and kept for a resumption.

It is held while current flows. The board's `ZeroEstimate` carries a daily swing on, which nothing
is known to support for this sensor.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import Any

from ...bench import PathBlock
from ...core.errors import Fault
from ...core.sample import Report
from ...core.units import amps
from .open_path import OpenPath, Suspects
from .scan import LEAK, Scan
from .scanner import Scanner

LARGEST_OFFSET = 0.3
"""Amperes at a start, from none or from the run's last zero. That is 8 mV. Assumed."""
LARGEST_ZERO = 1.0
"""Amperes up to which it is followed: 27 mV, or 1.3 % of the fine range. Assumed."""
_LEAST_SCANS, _MOST_SCANS, _AGE = 3, 16, 10.0
"""Whose median is the zero: enough to outvote a wrong one, and more if they are not this old."""
_SIGMAS = 4
"""Of their mean, so three of their median. Within that a short rest leaves the zero alone."""
_NOTABLE = LEAK / 2
"""A move that is worth an event."""
_MEMORY = "hall_zero"
_SWITCH_OFF = "The program cannot stop it: switch the supplies and loads off NOW."


async def zero_hall_sensor(scanner: Scanner, last_zero: float = 0.0) -> float:
    """With every relay open."""
    offset = await scanner.hall.zero(scanner.rate)
    if min(abs(offset), abs(offset - last_zero)) > LARGEST_OFFSET:
        raise Fault(
            f"With every relay open the Hall sensor reads {amps(offset)}: a relay is welded, or "
            "the sensor has failed. Switch the supplies and loads off, and check both."
        )
    return offset


def last_zero(memory: dict[str, Any]) -> float:
    """0 for a new run."""
    return float(memory.get(_MEMORY, {}).get("zero", 0.0))


class Zeroing:
    def __init__(
        self,
        paths: Sequence[PathBlock],
        noise: float,
        first: Scan,
        memory: dict[str, Any],
        report: Report,
    ) -> None:
        """`first` has what `zero_hall_sensor` found. Raises Fault if that is a weld's current."""
        self._noise, self._memory, self._report = noise, memory, report
        self._scans: deque[Scan] = deque(maxlen=_MOST_SCANS)
        self._path = path = OpenPath(paths, noise, first, {})
        self.leak = path.leak
        before = last_zero(memory)
        moved = first.current - before
        closed: Suspects = dict(memory.get(_MEMORY, {}).get("suspects", ()))
        path.suspects = path.able(closed, moved, first.voltage)
        able = path.able(dict.fromkeys(each.relay for each in paths), moved, first.voltage)
        if path.suspects and abs(moved) > self.leak:
            raise Fault(
                f"{amps(moved)} shows with every relay open, and the cell's voltage does not rule "
                f"out that relay {min(path.suspects)} is welded. Switch the supplies and loads "
                'off, and type "cycler doctor". If the offset is still there, start a new run.'
            )
        if (unknown := able.keys() - closed.keys()) and abs(moved) > self.leak:
            report(
                "warning",
                f"The Hall sensor's {amps(first.current)} is taken for its zero, but relay "
                f"{min(unknown)} would give as much if it were welded. Check that its supply or "
                "load shows no current in a rest.",
            )
        self.zero = self._told = before if path.suspects else first.current
        self._remember()

    def closes(self, relay: int) -> None:
        self._path.suspects[relay] = None
        self._remember()

    def misfit(self, scan: Scan, ohms: float) -> str | None:
        """What is wrong with this scan of a rest. `ohms` are the cells', if they are known."""
        current, is_drift = scan.current - self.zero, self._path.shows_none(scan, self.zero, ohms)
        if abs(scan.current) <= LARGEST_ZERO:
            if is_drift or abs(current) <= self.leak:
                return None
            return (
                f"{amps(current)} shows with every relay open, and the cell's voltage does not "
                f"show it to be drift, so take it that one is welded. {_SWITCH_OFF}"
            )
        if is_drift:
            return (
                f"With every relay open the Hall sensor reads {amps(scan.current)}, which is too "
                "far for drift: it has failed, or a relay is welded. Switch the supplies and "
                "loads off, and check both."
            )
        return f"{amps(current)} flows with every relay open, so one is welded. {_SWITCH_OFF}"

    def follow(self, scan: Scan, ohms: float) -> None:
        """Take in a believed scan, with any path closed or none."""
        if known := self._path.follow(scan, self.zero, ohms):
            self._scans += known
            while len(self._scans) > _LEAST_SCANS and self._scans[0].time < scan.time - _AGE:
                self._scans.popleft()
            self._adopt([each.current for each in self._scans])
        self._remember()

    def _adopt(self, readings: list[float]) -> None:
        found, doubt = statistics.median(readings), self._noise / math.sqrt(len(readings))
        has_moved = len(readings) >= _LEAST_SCANS and abs(found - self.zero) > _SIGMAS * doubt
        if has_moved or len(readings) == _MOST_SCANS:
            self.zero = found
        if abs(self.zero - self._told) > _NOTABLE:
            self._report(
                "zero",
                f"The Hall sensor's zero has drifted from {amps(self._told)} to {amps(self.zero)}.",
            )
            self._told = self.zero

    def _remember(self) -> None:
        self._memory[_MEMORY] = {"zero": self.zero, "suspects": list(self._path.suspects.items())}
