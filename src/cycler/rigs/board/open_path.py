"""Readings while the current path is open: is the cell there, and is the path really open?"""

from ...bench import DRIVE_RANGE
from ..corroboration import REMEMBERED, Held, Strikes, Tolerance, Trend
from . import faults
from .drive import Drive
from .frontend import FrontEnd, Reading
from .plausibility import FORGIVEN, LARGEST_STEP, LEAST_TOLERANCE, STRIKES
from .startup import NO_CELL_BELOW, ZERO_WITHIN, leak_limit
from .zeroing import Zeroing

PROBE = 0.01
"""How far the drive is set beside the cell to see whether the current relay is open.

Twenty times the noise of a rev-a board's conversion, and 0.1 mA at most if the relay is welded.
"""
_FOLLOWED = 3
"""Probes in a row, in turn out and back, that the readings must follow to show a weld.

A wrong tick can pass for two, by its coming and its going.
"""


class OpenPath:
    """A current that shows now is the zero's drift or a leak, and a probe tells which.

    Through a welded relay the readings follow the drive, whatever the zero and the drive's error.
    """

    def __init__(
        self, front: FrontEnd, drive: Drive, zeroing: Zeroing, strikes: Strikes, first: Reading
    ) -> None:
        self._front = front
        self._drive = drive
        self._zeroing = zeroing
        self._strikes = strikes
        self._leak = leak_limit(front)
        tolerance = Tolerance(LEAST_TOLERANCE, front.noise * front.shunt, LARGEST_STEP)
        self._trend = Trend(first.voltage, first.time, tolerance)
        self._held: Held[Reading] = Held()
        self._before: Reading | None = None
        """While probing, the reading before the last move."""
        self._drive_before = 0.0
        self._followed = 0
        self._proven = True
        self._no_voltage = faults.NO_VOLTAGE
        self.offset = 0.0
        """How far beside the cell the drive should be now."""

    @property
    def voltage(self) -> float:
        return self._trend.value

    @property
    def is_proven(self) -> bool:
        """The relay has been shown to be open, and nothing has spoken against that since."""
        return self._proven and self._before is None

    def begin(self, voltage: float, time: float, if_no_voltage: str) -> None:
        """The relay has been told to open on a cell that should come to this voltage."""
        self._trend.jump(voltage, time)
        self._held.clear()
        self._proven = False
        self._no_voltage = if_no_voltage

    def judge(self, reading: Reading, *, settled: bool) -> list[Reading]:
        """The readings to believe: none, this one, or a held one and this one. Raises Fault."""
        if reading.dead:
            return self._strike(faults.STUCK_LINE)
        if reading.voltage < NO_CELL_BELOW and not reading.impossible:
            return self._strike(self._no_voltage)
        before = self._before
        if before and self._follows_the_drive(reading, before):
            self._followed += 1
            self._probe(reading)
            return self._strike(faults.WELDED_RELAY, STRIKES * (self._followed == _FOLLOWED))
        shown = reading.current - (before.current if before else 0.0)
        current = shown if settled else 0.0  # Until the relay has had its time, some may flow.
        believed = self._corroborate(reading, current, shown)
        if believed and before and abs(current) <= self._leak:
            if abs(reading.current) > ZERO_WITHIN * self._front.amps_per_code:
                return self._strike(self._diagnose(reading))
            self._before, self._proven, self.offset = None, True, 0.0
            self._zeroing.path_is_open(reading, jumped=abs(reading.current) > self._leak)
            if abs(before.current) > self._leak:
                believed = [reading]
        elif believed and abs(current) > self._leak:
            self._followed = 0
            self._probe(reading)
            return self._strike(self._diagnose(reading))
        elif believed and settled and not (self._proven and self._zeroing.take(reading)):
            self._followed = 0
            self._probe(reading)
        if believed:
            self._trend.follow([(each.voltage, each.time) for each in believed])
            self._held.clear(steady=True)
            self._strikes.forgive(FORGIVEN)
        if self.is_proven:
            self._no_voltage = faults.NO_VOLTAGE
        return believed

    def _corroborate(self, reading: Reading, current: float, shown: float) -> list[Reading]:
        """Two readings have to agree in the current that they show, even where any may flow."""
        trend = self._trend
        if reading.impossible:
            return self._strike(self._diagnose(reading))
        if abs(current) <= self._leak and trend.foresaw(reading.voltage, reading.time):
            return [reading]
        surprise = trend.surprise(reading.voltage, reading.time)
        believed = self._held.offer(
            reading, (surprise, shown), (trend.slack(reading.time), self._leak)
        )
        if believed:
            return believed
        trend.tolerance.widen(self._held.usual(0))
        mild = abs(current) <= self._leak and (
            abs(surprise) < LARGEST_STEP or len(self._held) < REMEMBERED
        )
        return self._strike(self._diagnose(reading), FORGIVEN if mild else 1.0)

    def _probe(self, reading: Reading) -> None:
        out = PROBE if self.voltage < sum(DRIVE_RANGE) / 2 else -PROBE
        self._before, self._drive_before = reading, self._drive.setting
        self._held.clear()
        self.offset = 0.0 if self.offset else out

    def _follows_the_drive(self, reading: Reading, before: Reading) -> bool:
        """The bound may have kept the drive from moving, beside a cell outside the limits."""
        moved = self._drive.setting - self._drive_before
        shown = reading.drive_seen(self._front.shunt) - before.drive_seen(self._front.shunt)
        return abs(shown - moved) < PROBE / 2 < abs(moved)

    def _diagnose(self, reading: Reading) -> str:
        """A real current also shows as a drop across the shunt."""
        drop = self._drive.volts - reading.voltage
        if abs(reading.current) > self._leak and drop / reading.current > self._front.shunt / 2:
            return faults.WELDED_RELAY
        return faults.implausible(reading.voltage, reading.current, self._drive.volts)

    def _strike(self, diagnosis: str, weight: float = 1.0) -> list[Reading]:
        self._strikes.add(diagnosis, weight)
        return []
