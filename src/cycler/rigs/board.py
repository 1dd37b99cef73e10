"""The measuring board as a rig: what happens in each tick, with the path open, moving or closed."""

from collections import deque
from enum import Enum, auto

from ..clock import Clock
from ..control import (
    Circuit,
    LoopEstimate,
    PIRegulator,
    Regulator,
    ThresholdRegulator,
    bound_drive,
)
from ..errors import Fault
from ..plan import Bounds
from ..sample import Demand, Report, Sample
from ..units import amps, volts
from .bench import Bench
from .frontend import FrontEnd
from .interlock import Check, Interlock, State
from .plausibility import PROBE, Plausibility
from .revisions import DRIVE_LAG, DRIVE_RANGE
from .startup import DRIVE_SETTLING, Startup, require_reach

_ZERO_DRIFT = 3e-6
_HISTORY = 4.0


class Phase(Enum):
    """In the order in which they follow each other."""

    ALIGNED = auto()
    CLOSING = auto()
    CLOSED = auto()
    OPENING = auto()
    PROBING = auto()


class Board:
    def __init__(
        self, bench: Bench, front: FrontEnd, interlock: Interlock, clock: Clock, report: Report
    ) -> None:
        self.period = bench.control_period
        self.noise = 0.0
        self.at_bound = False
        self._bench = bench
        self._front = front
        self._interlock = interlock
        self._clock = clock
        self._report = report
        self._phase = Phase.ALIGNED
        self._waiting = False
        self.recent: deque[Sample] = deque(maxlen=round(_HISTORY / self.period))

    async def start(self, limits: Bounds) -> Sample:
        front, clock = self._front, self._clock
        startup = Startup(front, self._interlock, clock)
        await startup.check_board(drive=sum(limits.voltage) / 2)
        drive_error = await startup.loop_back(await startup.find_cell(limits))
        voltage = await startup.find_cell(limits)
        offset, calibrated = front.current_offset, front.fixes.current_zero
        if calibrated is not None and abs(offset - calibrated) > _ZERO_DRIFT:
            self._report(
                "warning",
                f"The current's zero is {amps(offset)}, but was {amps(calibrated)} at calibration. "
                "If the board was changed, calibrate again.",
            )
        loopback = "shows nothing" if drive_error is None else f"is {volts(drive_error)} off"
        self._report(
            "check",
            f"board {front.revision.name}; current offset {amps(offset)}; noise "
            f"{amps(front.noise)}; loopback {loopback}; cell at {volts(voltage)}",
        )
        self.noise = front.noise
        circuit = Circuit(front.shunt, front.drive_step, DRIVE_LAG, front.noise, self.period)
        self._loop = LoopEstimate(circuit)
        kind = PIRegulator if self._bench.regulator == "pi" else ThresholdRegulator
        self._regulator: Regulator = kind(circuit, self._loop)
        self._judge = Plausibility(front, front.read(), drive_error)
        self._align(voltage)
        await clock.sleep_until(clock.now() + DRIVE_SETTLING)
        self._sample = Sample(clock.now(), voltage, 0.0)
        self._clipped = self._pushing = False
        self._measured_drive, self._moved_at = front.drive, clock.now()
        return self._sample

    def measure(self) -> Sample | None:
        if self._interlock.state is State.FAULT:
            raise Fault(self._interlock.reason)
        front, loop, phase = self._front, self._loop, self._phase
        began = self._clock.now()
        reading = front.read()
        now = (began + self._clock.now()) / 2
        if phase is Phase.CLOSED:
            move = front.drive - self._measured_drive
            expected = abs(loop.current) - loop.safe_conductance * abs(move) * (
                move * loop.current < 0
            )
            if not self._judge.while_closed(reading, expected=expected, pushing=self._pushing):
                return None
            before = self._sample.time
            loop.update(reading.current, move, now - before, self._moved_at - before)
            sample = Sample(now, reading.voltage, loop.mean_current, loop.cell_resistance)
        elif phase is Phase.CLOSING:
            if not self._judge.while_closing(reading):
                return None
            loop.reset(reading.current)
            sample = Sample(now, reading.voltage, reading.current, 0.0, True)
        else:
            settled, probing = phase is not Phase.OPENING, phase is Phase.PROBING
            if not self._judge.while_open(reading, settled=settled, probing=probing):
                return None
            sample = Sample(now, reading.voltage, 0.0, 0.0, self._waiting)
        self._sample, self._measured_drive, self._clipped = sample, front.drive, reading.clipped
        self.recent.append(sample)
        return sample

    def drive(self, demand: Demand | None) -> None:
        phase, interlock = self._phase, self._interlock
        self._waiting = demand is not None
        if phase is Phase.CLOSED and demand is not None:
            self._regulate(demand)
            return
        self.at_bound = False
        # Ticks come a whole period apart, so a relay time of four periods must not take five.
        settled = self._clock.now() + self.period / 10 >= interlock.settled_at
        if phase in (Phase.CLOSED, Phase.CLOSING) and demand is None:
            # The drive stops the current in milliseconds, however slow the relay is.
            self._align(self._front.drive - self._judge.drive_error - self._loop_drop())
            interlock.go(State.SENSING)
            self._phase = Phase.OPENING
        elif phase is Phase.CLOSING:
            if settled and demand is not None:
                self._phase = Phase.CLOSED
                self._regulator.reset()
                self._regulate(demand)
        elif phase is Phase.OPENING:
            voltage = self._sample.voltage
            if settled:
                self._phase = Phase.PROBING
                voltage += PROBE if voltage < sum(DRIVE_RANGE) / 2 else -PROBE
            self._align(voltage)
        elif phase is Phase.ALIGNED and demand is not None and self._is_aligned():
            interlock.passed(Check.ALIGNED)
            interlock.go(State.CONNECTED)
            self._phase = Phase.CLOSING
        else:
            self._phase = Phase.ALIGNED
            self._align(self._sample.voltage)

    def shut_down(self, reason: str | None = None) -> None:
        self._interlock.shut_down(reason)

    def _regulate(self, demand: Demand) -> None:
        front, sample, loop = self._front, self._sample, self._loop
        if self._clipped:
            # The current is unknown. Dropping the shunt's share reduces it and cannot reverse it.
            loop.reset(loop.current)
            self._align(sample.voltage)
            self._moved_at = self._clock.now()
            return
        wanted = self._regulator.move(demand, sample)
        self._pushing = self._regulator.pushing and demand.low + demand.high != 0
        before = front.drive
        drive = before - self._judge.drive_error
        front.set_drive(
            before + bound_drive(drive, wanted, demand, sample.voltage, front.shunt, loop)
        )
        self._moved_at = self._clock.now()
        self.at_bound = abs(before + wanted - front.drive) > 2 * front.drive_step

    def _loop_drop(self) -> float:
        return self._loop.current * (self._front.shunt + self._sample.resistance)

    def _align(self, voltage: float) -> None:
        self._front.set_drive(voltage + self._judge.drive_error)

    def _is_aligned(self) -> bool:
        """A cell that still relaxes fast has moved on since the last tick, hence the allowance."""
        require_reach(self._sample.voltage)
        return abs(self._front.drive - self._judge.drive_error - self._sample.voltage) < PROBE
