"""Whether a scan of the stand can be true, and which part has failed if several are not."""

import itertools

from ...bench import StandBlock
from ...core.errors import Fault
from ...core.units import amps, volts
from ..corroboration import Held, Strikes, Tolerance, Trend
from .scan import Scan, can_give
from .switch import OPEN
from .zeroing import Zeroing

NO_CELL_BELOW = 0.1
"""Four times the 23 mV that the builder's curve gives for an input at 0 V."""
_STRIKES = 3.0
"""A margin of one over the two scans that one glitch can reach into."""
_RESTLESS_STRIKE = 0.5
"""For a scan that is only surprising, as the first of a new path rightly is."""
_ANY_CURRENT = 1e3
"""No noise of the current counts as a broken part: this is twice the sensor's range."""
_VOLTAGE_TOLERANCE = 2e-3, 0.1e-3, 0.05
"""The least, which is 25 codes; the assumed noise; and the most, beyond which a part is broken."""
_CURRENT_SHARE = 0.02
"""By which a path's current may differ from what it was, or was set to, without a second scan.

A margin of four over the 0.5 % to which the sensor's gain is known.
"""
_JUMP_SHARE = 0.2
"""The same for the jump of a cell's voltage at a change of path, by its resistance. Assumed."""
_FIRST_SCANS = 2
"""Of a path, that can be taken on trust: a pulse of one second has no more."""
_LARGEST_JUMP = 0.35
"""Of a cell's voltage, under any load: a starter battery cranks at 8 V or more."""


def no_cell(number: int, voltage: float) -> str:
    return (
        f"Cell {number} reads {volts(voltage)}: it has come off, or is reversed. Check its leads."
    )


class ScanJudge:
    def __init__(self, stand: StandBlock, noise: float, first: Scan, zeroing: Zeroing) -> None:
        self._paths = {path.relay: path for path in stand.paths}
        self._zeroing, self._leak = zeroing, zeroing.leak
        self._strikes = Strikes(_STRIKES)
        self._held: Held[Scan] = Held()
        self._good, self._relay = first, OPEN
        self._trends = [
            Trend(v, first.time, Tolerance(*_VOLTAGE_TOLERANCE)) for v in first.voltages
        ]
        self._trends.append(
            Trend(first.current, first.time, Tolerance(self._leak / 2, noise, _ANY_CURRENT))
        )
        self._currents = {OPEN: 0.0} | {path.relay: path.current for path in stand.paths}
        self._resistances = [0.0] * len(first.voltages)
        self._first_scans: list[Scan] = []
        """The last scan of the path before, and the first few of this one if all of them fit it."""

    def judge(self, scan: Scan | Fault, now: float) -> list[Scan]:
        """The scans to believe: none, this one, or a held one and this one. Raises Fault."""
        first_scans, self._first_scans = self._first_scans, []
        if isinstance(scan, Fault):
            self._strikes.add(str(scan))
            return []
        scan = scan._replace(time=now)
        lowest = min(scan.voltages)
        if lowest < NO_CELL_BELOW:
            self._strikes.add(no_cell(scan.voltages.index(lowest) + 1, lowest))
            return []
        if scan.relay != self._relay:
            first_scans = [self._good]
            self._expect_path(scan.relay)
        misfit = self._misfit(scan)
        scan = scan._replace(fits=not misfit)
        believed = self._corroborate(scan)
        if misfit:
            self._strikes.add(misfit)
        elif believed:
            self._strikes.forgive(_STRIKES)
        else:
            self._strikes.add(_RESTLESS, weight=_RESTLESS_STRIKE)
        if not misfit and 0 < len(first_scans) <= _FIRST_SCANS:
            self._first_scans = [*first_scans, scan]
        if believed:
            self._follow(believed)
        return believed

    def take_on_trust(self) -> list[Scan]:
        """The first scans of a new path, if each cell has moved as a cell does under that current.

        That is with the change of current, and by less in each tick than in the one before.
        """
        scans, slack = self._first_scans, self._trends[0].tolerance.value
        held = [each for each in scans if each.time > self._good.time]
        if not held:
            return []
        sign = 1 if scans[1].current > scans[0].current else -1
        most = [_LARGEST_JUMP * each for each in scans[0].voltages]
        for before, scan in itertools.pairwise(scans):
            moves = [sign * (a - b) for a, b in zip(scan.voltages, before.voltages, strict=True)]
            if not all(
                -slack <= each <= top + slack for each, top in zip(moves, most, strict=True)
            ):
                return []
            most = moves
        self._follow(held)
        return held

    def _expect_path(self, relay: int) -> None:
        good, current = self._good, self._currents[relay] + self._zeroing.zero
        self._relay = relay
        self._held.clear()
        for trend, voltage, ohms in zip(
            self._trends, good.voltages, self._resistances, strict=False
        ):
            jump = (current - good.current) * ohms
            trend.jump(voltage + jump, good.time, _JUMP_SHARE * abs(jump))
        self._trends[-1].jump(current, good.time)

    def _corroborate(self, scan: Scan) -> list[Scan]:
        pairs = zip(self._trends, (*scan.voltages, scan.current), strict=True)
        surprises = [trend.surprise(value, scan.time) for trend, value in pairs]
        slacks = [trend.slack(scan.time) for trend in self._trends]
        slacks[-1] += _CURRENT_SHARE * abs(self._trends[-1].value)
        if all(abs(each) <= slack for each, slack in zip(surprises, slacks, strict=True)):
            return [scan]
        believed = self._held.offer(scan, surprises, slacks)
        for n, trend in enumerate(self._trends if not believed else ()):
            trend.tolerance.widen(self._held.usual(n))
        return believed

    def _follow(self, believed: list[Scan]) -> None:
        for scan in believed:  # Before a jump in them can change the resistances.
            self._zeroing.follow(scan, sum(self._resistances))
        first, good = believed[0], self._good
        change = first.current - good.current
        if first.relay != good.relay and abs(change) > 2 * self._leak:
            pairs = zip(first.voltages, good.voltages, strict=True)
            self._resistances = [max((now - then) / change, 0.0) for now, then in pairs]
        for n, trend in enumerate(self._trends):
            trend.follow([((*each.voltages, each.current)[n], each.time) for each in believed])
        self._good = believed[-1]
        if self._relay != OPEN:
            self._currents[self._relay] = self._good.current - self._zeroing.zero
        self._held.clear(steady=True)

    def _misfit(self, scan: Scan) -> str | None:
        if scan.relay == OPEN:
            return self._zeroing.misfit(scan, sum(self._resistances))
        current, path = scan.current - self._zeroing.zero, self._paths[scan.relay]
        if can_give(path, current, scan.voltage, self._leak):
            return None
        return (
            f"The current of {amps(current)} does not fit the path of relay {path.relay}, which is "
            f"set to {amps(path.current)}. Check its supply or load, and the relays for a welded "
            "one. After hours without a rest, the Hall sensor's zero may have drifted instead."
        )


_RESTLESS = (
    "The stand's readings are implausible: none agrees with the one before. Check the cells' "
    "leads, the ADC's supply and its SPI wiring."
)
