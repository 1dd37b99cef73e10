"""Whether what the Hall sensor reads in a rest is its own zero, or a welded relay's current.

A relay that has been closed is a suspect until it is seen to have let go: the current fell as it
opened, or its path cannot give this reading at the cell's voltage. With no suspect left, a reading
that creeps is drift, since no contact closes gradually. One that jumps is a current if the cell's
voltage jumps with it.
"""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable
from enum import Enum, auto

from ...bench import PathBlock
from ..corroboration import CERTAIN_SIGMAS, REMEMBERED
from .scan import LEAK, Scan, can_give
from .switch import OPEN

_LOOK_BACK = 6
"""Scans that show how the readings were going. Chosen on the twin."""
_FLAT = 0.25
"""Of a fall, by which the next scan may differ. A taper as steep as that has nothing left."""
_LEAST_BLUR = 0.3e-3
"""Volts for each cell that cannot be told from no change: four codes of the ADC."""
_SCATTERS = 2.0
"""Usual changes of the voltage's slope that come on top, as with hum. Chosen on the twin."""
_RESOLVED = 3.0
"""Blurs that a current would have made, for a still voltage to rule it out.

So the cell's resistance may be a third of what it was at the last change of path.
"""
_SUPPLY_SAG = 1e-3
"""The share by which a supply's voltage may sag. Assumed equal to the stability of the loads."""
_MOSTLY = 0.5
"""Of its path's current. Such a reading may be a weld that drift hides in part. A margin."""

Suspects = dict[int, float | None]
"""For each relay, the voltage at which its current last flowed, if that was measured."""


class _Voltage(Enum):
    FOLLOWED = auto()
    STOOD_STILL = auto()
    CANNOT_TELL = auto()


class OpenPath:
    def __init__(
        self, paths: Iterable[PathBlock], noise: float, first: Scan, suspects: Suspects
    ) -> None:
        self._paths = {path.relay: path for path in paths}
        self.suspects = suspects
        self.leak = LEAK + CERTAIN_SIGMAS * noise
        self._clear = CERTAIN_SIGMAS * math.sqrt(2) * noise
        """Between two readings."""
        self._before = deque([first], maxlen=_LOOK_BACK)
        """The last scans of the closed path, or those of this rest that showed no current."""
        self._doubted = 0
        """Scans of a rest since those."""
        self._shown: Scan | None = None

    def able(self, suspects: Suspects, current: float, voltage: float) -> Suspects:
        """Those that could give this current, if they were welded."""
        return {
            relay: then
            for relay, then in suspects.items()
            if self._is_able(self._paths[relay], then, current, voltage)
        }

    def shows_none(self, scan: Scan, zero: float, ohms: float, *, so_far: bool = False) -> bool:
        """Whether no current flows in this scan of a rest. `ohms` are the cells', or else 0.

        `so_far`: a fall of the current counts although no second scan has shown it to be a step.
        """
        current, last, is_fresh = scan.current - zero, self._before[-1], self._doubted < REMEMBERED
        if self.suspects:
            left = self.able(self.suspects, current, scan.voltage)
            can_tell = is_fresh and (so_far or self._shown)
            if last.relay in left and can_tell and self._let_go(scan, ohms):
                del left[last.relay]
            return not left
        if any(abs(scan.current - each.current) <= self._clear for each in self._before):
            return True
        voltage = self._voltage(scan, ohms)
        if not is_fresh or voltage is _Voltage.FOLLOWED:
            return False
        if voltage is _Voltage.STOOD_STILL:
            return True
        return not self.able(dict.fromkeys(self._paths), current, scan.voltage)

    def follow(self, scan: Scan, zero: float, ohms: float) -> list[Scan]:
        """Take in a believed scan. Gives those that are now known to have read the zero."""
        if scan.relay != OPEN:
            if abs(scan.current - zero) > self.leak:
                self.suspects[scan.relay] = scan.voltage
            self._go_on_from(scan)
            return []
        shown = self._shown
        self._shown = scan if self.shows_none(scan, zero, ohms, so_far=True) else None
        if self._shown is None or (self.suspects and shown is None):  # One scan clears no relay.
            self._doubted += 1
            return []
        self.suspects = {}
        known = [*filter(None, [shown]), scan]
        for each in known:
            self._go_on_from(each)
        return known

    def _go_on_from(self, scan: Scan) -> None:
        if scan.relay != self._before[-1].relay:
            self._before.clear()
        self._before.append(scan)
        self._doubted, self._shown = 0, None

    def _is_able(self, path: PathBlock, then: float | None, current: float, voltage: float) -> bool:
        if current / path.current > _MOSTLY:
            return True
        # With less than its current a supply holds its voltage, so the cell could not fall back.
        if path.voltage and then and (then - voltage) * _sign(path.current) > _SUPPLY_SAG * then:
            return False
        return can_give(path, current, voltage, self.leak)

    def _let_go(self, scan: Scan, ohms: float) -> bool:
        """The current fell in one step, as no taper does. Differences are free of the zero."""
        *_, earlier, _, last = [self._before[0]] * 2 + [*self._before]
        slope = abs(last.current - earlier.current) / ((last.time - earlier.time) or math.inf)
        first = self._shown or scan
        fall = (last.current - first.current) * _sign(self._paths[last.relay].current)
        return (
            fall > self._clear + slope * (first.time - last.time)
            and abs(scan.current - first.current) < _FLAT * fall
            and self._voltage(first, ohms) is not _Voltage.STOOD_STILL
        )

    def _voltage(self, scan: Scan, ohms: float) -> _Voltage:
        """What it did, beyond going on as it went, as the current's reading changed."""
        last, pairs = self._before[-1], list(itertools.pairwise(self._before))
        slopes = [(b.voltage - a.voltage) / (b.time - a.time) for a, b in pairs] or [0.0]
        kinks = [abs(b - a) for a, b in itertools.pairwise(slopes)] or [0.0]
        scatter = _SCATTERS * statistics.median(kinks)
        seconds, change = scan.time - last.time, scan.current - last.current
        blur = _LEAST_BLUR * math.sqrt(len(scan.voltages)) + scatter * seconds
        moved = (scan.voltage - last.voltage - slopes[-1] * seconds) * _sign(change)
        if moved > max(blur, ohms * abs(change) / _RESOLVED):
            return _Voltage.FOLLOWED
        if abs(moved) <= blur < ohms * abs(change) / _RESOLVED:
            return _Voltage.STOOD_STILL
        return _Voltage.CANNOT_TELL


def _sign(value: float) -> float:
    return math.copysign(1, value)
