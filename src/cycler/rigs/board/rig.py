"""The measuring board as a rig: what happens in each tick, with the path open, moving or closed."""

from collections import deque
from enum import Enum, auto

from ...bench import Bench
from ...control import Bound, Witness
from ...core.clock import Clock
from ...core.errors import Fault
from ...core.sample import Demand, Report, Sample
from ...plan import Bounds
from ..corroboration import Strikes
from . import faults
from .cell_tracker import CellResponse
from .contact import Contact
from .drive import Drive
from .frontend import FrontEnd, Reading
from .interlock import Check, Interlock, State
from .mains import HumFilter
from .open_path import PROBE, OpenPath
from .overloads import Overloads
from .plausibility import STRIKES, Overload, Plausibility
from .regulation import Regulation
from .startup import Startup, require_reach
from .zeroing import Mean, Zeroing

_HISTORY = 4.0
"""Seconds of samples that are kept, to compare with a meter's slower readings."""
_STILL = 0.3e-3
"""A move of the drive that is too small to pass for hum as it settles: half the least hum."""


class Phase(Enum):
    """In the order in which they follow each other."""

    OPEN = auto()
    CLOSING = auto()
    CLOSED = auto()
    OPENING = auto()


class Board:
    def __init__(
        self,
        bench: Bench,
        front: FrontEnd,
        drive: Drive,
        interlock: Interlock,
        clock: Clock,
        report: Report,
    ) -> None:
        self.period = bench.control_period
        self.noise = 0.0
        self.at_bound = False
        self._bench = bench
        self._front = front
        self._drive = drive
        self._interlock = interlock
        self._clock = clock
        self._report = report
        self._phase = Phase.OPEN
        self._waiting = self._probing = False
        self._filter = HumFilter(front, self.period, clock, report)
        self._next: Sample | None = None
        """The sample that follows a late one."""
        self.recent: deque[Sample] = deque(maxlen=round(_HISTORY / self.period))

    @property
    def zero(self) -> float:
        return self._front.current_offset

    async def start(self, limits: Bounds, zero_every: float | None) -> Sample:
        front, drive, clock, report = self._front, self._drive, self._clock, self._report
        self._phase, self._next, self._waiting, self._probing = Phase.OPEN, None, False, False
        self.recent.clear()
        startup = Startup(front, drive, self._interlock, clock)
        first = await startup.check_all(limits, report)
        self.noise = front.noise
        self._idle = Demand(0.0, 0.0, None, 0.0, *limits.voltage)
        self._bound = Bound(front.shunt, self.period, limits.current, self._at_rest(first))
        zero = Mean(first.time, front.zero_code, startup.zero_conversions)
        self._zeroing = Zeroing(front, zero, self.period, zero_every, report)
        strikes = Strikes(STRIKES)
        self._open_path = OpenPath(front, drive, self._zeroing, strikes, first)
        self._judge = Plausibility(front, drive, strikes, limits.current)
        self._overloads = Overloads(limits, front.shunt, report)
        self._contact = Contact(front.noise)
        self._regulation = Regulation(
            self._bench, front, drive, self._bound, self._filter, clock, report
        )
        self._filter.listen_if_due(drive_is_still=True)
        self._sample = Sample(clock.now(), first.voltage, 0.0)
        return self._sample

    def set_limits(self, limits: Bounds, zero_every: float | None) -> None:
        self._idle = Demand(0.0, 0.0, None, 0.0, *limits.voltage)
        self._bound.limit, self._overloads.limits = limits.current, limits
        self._judge.set_limit(limits.current)
        self._zeroing.every = zero_every

    def measure(self) -> Sample | None:
        if self._interlock.state is State.FAULT:
            raise Fault(self._interlock.reason)
        sample, self._next = self._next, None
        if sample is None:
            is_open = self._phase in (Phase.OPEN, Phase.OPENING)
            judge = self._while_open if is_open else self._while_closed
            reading = self._filter.read(decaying=self._regulation.may_decay)
            samples = judge(reading) if reading else []
            if not samples:
                self._mend()
                return None
            sample = samples[0]
            if len(samples) > 1:
                sample, self._next = sample._replace(late=True), samples[1]
        self._sample = sample
        self.recent.append(sample)
        return sample

    def drive(self, demand: Demand | None) -> None:
        phase, now, before = self._phase, self._sample.time, self._drive.setting
        self._waiting, self.at_bound = demand is not None, False
        if self._zeroing.is_due(now):
            demand = None
        if phase is Phase.CLOSING and demand is not None and self._has_settled():
            self._phase = phase = Phase.CLOSED
            self._regulation.begin()
        if phase in (Phase.OPEN, Phase.OPENING):
            self._wait_or_close(demand)
        elif demand is None:
            self._open(faults.NO_VOLTAGE)
        elif phase is Phase.CLOSED:
            self.at_bound = self._regulation.regulate(demand, self._sample)
            self._zeroing.carry_on(now)
        else:
            self._regulation.keep_still(self._idle)
        if self._phase is phase:
            self._use_spare_time(abs(self._drive.setting - before), resting=demand is None)

    def shut_down(self, reason: str | None = None) -> None:
        self._interlock.shut_down(reason)
        if reason is None and self._phase is Phase.CLOSED:
            self._regulation.end_setpoint()

    def insist(self) -> Sample | None:
        """A healthy cell's readings are believed in time, by a second look if need be."""
        return None

    def _while_open(self, reading: Reading) -> list[Sample]:
        if self._has_settled():
            self._phase = Phase.OPEN
        believed = self._open_path.judge(reading, settled=self._phase is Phase.OPEN)
        for each in believed:
            self._bound.witness(self._at_rest(each))
            self._overloads.check(each.voltage)
        return [Sample(each.time, each.voltage, 0.0, 0.0, self._waiting) for each in believed]

    def _while_closed(self, reading: Reading) -> list[Sample]:
        """Validate a reading taken with the path closed, and return the accepted samples.

        If the cell may be overloaded or disconnected, open the path, which is safe in any case.
        """
        regulation, closing = self._regulation, self._phase is Phase.CLOSING
        expected = regulation.expect(reading)
        try:
            believed = self._judge.judge(reading, expected, regulation.second_look, closing=closing)
        except Overload:
            collapsed = reading.voltage < self._sample.voltage / 2
            self._open(faults.SHORT_CIRCUIT if collapsed else faults.NO_VOLTAGE)
            self._overloads.add(reading, self._sample.voltage, regulation.most_drop)
            return []
        # A fast cell shows in its transient that it is there, however low its next reading is.
        response = regulation.cell_response
        unanswered = None if response is CellResponse.CLEAR else regulation.pushed
        if believed.readings and (
            self._contact.is_in_doubt(reading, self._drive.setting, unanswered)
            or (believed.vanished and not closing)
            or response is CellResponse.MISSING
        ):
            self._open(faults.CELL_OFF)
            self._report("check", "Little or no current flows, so the cell is looked for.")
            return []
        return [regulation.take(each, believed, closing=closing) for each in believed.readings]

    def _mend(self) -> None:
        """After a reading that was not believed. The drive moves for nothing but a probe."""
        self._filter.suspect()
        self._drive.repeat()
        if self._phase is Phase.OPEN:
            self._align()

    def _wait_or_close(self, demand: Demand | None) -> None:
        path = self._open_path
        if demand is not None and path.is_proven and self._is_aligned(demand):
            self._align()
            self._interlock.passed(Check.ALIGNED)
            self._interlock.go(State.CONNECTED)
            self._phase = Phase.CLOSING
            self._judge.begin(path.voltage)
            self._regulation.path_closes(self._sample)
            self._zeroing.path_closes(self._sample.time)
            return
        self._align()

    def _use_spare_time(self, moved: float, *, resting: bool) -> None:
        """With the path open, the drive's moves do not show in the readings."""
        if self._regulation.needs_punctual_moves:
            return  # Listening for hum would delay the next move.
        busy = self._regulation.read_transient
        still = self._phase is Phase.OPEN or (moved < _STILL and not busy)
        listened = self._filter.listen_if_due(drive_is_still=still)
        if resting and self._open_path.is_proven and not listened:
            self._zeroing.take_more(self._sample.time)

    def _open(self, if_no_voltage: str) -> None:
        sample = self._sample
        self._interlock.go(State.SENSING)
        self._phase = Phase.OPENING
        # The drive stops the current in milliseconds, however slow the relay is.
        voltage = self._regulation.stop(self._idle, sample)
        self._open_path.begin(voltage, sample.time, if_no_voltage)
        self._zeroing.path_opens(sample.time, sample.current)
        self._filter.suspect()  # The shunt has been short-circuiting hum from the cell's leads.

    def _align(self) -> None:
        self._probing = bool(self._open_path.offset)
        wanted = self._open_path.voltage + self._open_path.offset - self._drive.volts
        self._drive.move(wanted, self._idle, self._bound, 2 * PROBE / self._front.shunt)

    def _at_rest(self, reading: Reading) -> Witness:
        aligned = reading.voltage + self._drive.error
        return Witness(reading.time, aligned, reading.voltage, 0.0, 1 / self._front.shunt)

    def _has_settled(self) -> bool:
        """Ticks come a whole period apart, so a relay time of four periods must not take five."""
        return self._clock.now() + self.period / 10 >= self._interlock.settled_at

    def _is_aligned(self, demand: Demand) -> bool:
        """A cell that still relaxes fast has moved on since the last tick, hence the allowance."""
        require_reach(self._sample.voltage)
        drift = self._drive.volts - self._sample.voltage
        if self._probing or abs(drift) >= PROBE:
            return False
        return self._regulation.may_close(drift, demand)
