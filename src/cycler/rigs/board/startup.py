"""What is checked, in order, before current may flow through a cell."""

import statistics

from ...bench import DRIVE_LAG, DRIVE_RANGE, REVISIONS
from ...core.clock import Clock, sleep
from ...core.errors import Fault, Trip
from ...core.sample import Report
from ...core.units import amps, volts
from ...plan import Bounds
from ..corroboration import CERTAIN_SIGMAS
from . import faults
from .drive import Drive
from .frontend import FrontEnd, Reading, trimmed_mean
from .interlock import Check, Interlock, State
from .mains import read_across_mains

NO_CELL_BELOW = 0.04
"""Half of lithiated graphite's 85 mV, the lowest cell there is to meet."""
DRIVE_SETTLING = 12 * DRIVE_LAG
"""The filter behind the DAC has then settled to 30 µV of the largest move."""
LARGEST_DRIVE_ERROR = 0.05
"""Ten times the 5 mV that the builders measured."""
ZERO_WITHIN = 2400
"""Codes: about 50 µA. The two revisions are 10,923 apart."""

_ZERO_SINCE_CALIBRATION = 3e-6
"""Half the difference between the two boards that the builders measured."""
_READINGS_APART = 0.055
"""So that what spoils a tick of the usual length spoils one reading of three."""
_ZERO_CONVERSIONS = 16384
"""Enough to bring a rev-b board's offset under 0.01 µA, which is 0.05 % of 20 µA."""
_ZERO_TIME = 2.0
_BATCHES, _LEAST_BATCH_TIME = 64, 0.01
"""However fast the bus is, a wrong tick spoils only a few of the conversions."""
_NUDGE = 0.02
"""Volts: twice a probe, since the drive's error is not known yet."""
_FOLLOWS_WITHIN = 0.3
"""Of a nudge: a margin over 5 mV of hum."""
_DRIVE_RESTS_BELOW = 0.005
"""How far under the drive's range a cell may be: 50 µA through the shunt alone."""
_LEAST_LEAK = 5e-4
"""Volts across the shunt, so 5 µA: a margin over the zero's drift in a long step. Assumed."""
_LEAK_READINGS, _LEAK_READ_EVERY = 3, 0.005
"""In a row, and how far apart. A shorter glitch is not taken for a current."""


class Startup:
    def __init__(self, front: FrontEnd, drive: Drive, interlock: Interlock, clock: Clock) -> None:
        self.zero_conversions = 0
        self._front = front
        self._drive = drive
        self._interlock = interlock
        self._clock = clock

    async def check_all(self, limits: Bounds, report: Report) -> Reading:
        """Ends with the poles closed on a cell, whose reading it gives, and the drive near it.

        One wrong reading can fail a check, so it takes two failures to name a fault.
        """
        try:
            reading, drive_error = await self._check_once(limits)
        except Fault:
            self._interlock.shut_down()
            reading, drive_error = await self._check_once(limits)
        front, calibrated = self._front, self._front.fixes.current_zero
        offset = front.current_offset
        if calibrated is not None and abs(offset - calibrated) > _ZERO_SINCE_CALIBRATION:
            report(
                "warning",
                f"The current's zero is {amps(offset)}, but was {amps(calibrated)} at calibration. "
                "If the board was changed, calibrate again.",
            )
        loopback = "shows nothing" if drive_error is None else f"is {volts(drive_error)} off"
        if front.conversions < front.oversampling:
            report(
                "check",
                f"A conversion takes {front.conversion_time * 1e3:.2g} ms here, so each tick "
                f"averages {front.conversions} of them, and not {front.oversampling}.",
            )
        report(
            "check",
            f"board {front.revision.name}; current offset {amps(offset)}; noise "
            f"{amps(front.noise)}; loopback {loopback}; cell at {volts(reading.voltage)}",
        )
        return reading

    async def _check_once(self, limits: Bounds) -> tuple[Reading, float | None]:
        await self.check_board(drive=sum(limits.voltage) / 2)
        voltage = (await self._find_cell(limits)).voltage
        drive_error = await self.loop_back(voltage)
        self._drive.error = drive_error or 0.0
        self._drive.set_without_cell(voltage + self._drive.error)
        return await self._find_cell(limits), drive_error

    async def check_board(self, drive: float) -> None:
        """With every relay open: the bus, the revision, the current offset, the current relay."""
        await self.check_revision(drive)
        await self.measure_zero()
        await self.check_current_relay()

    async def check_current_relay(self) -> None:
        _, follows = await self._nudge()
        if follows:
            raise Fault(faults.WELDED_RELAY)

    async def sense(self) -> Reading:
        """Close the poles, and read what is between them."""
        await self.switch(State.SENSING, faults.WELDED_RELAY)
        return await self.average()

    async def _find_cell(self, limits: Bounds) -> Reading:
        reading = await self.sense()
        voltage = reading.voltage
        if voltage < -NO_CELL_BELOW:
            raise Fault(faults.reversed_cell(voltage))
        if voltage < NO_CELL_BELOW:
            raise Fault(faults.no_cell(voltage))
        limits.require_inside(voltage)
        require_reach(voltage)
        self._interlock.passed(Check.CELL)
        return reading

    async def loop_back(self, drive: float) -> float | None:
        """How much higher the drive is set than the voltage ADC sees it, with the cell out.

        Loopback is inferred from the circuit, so a board that shows nothing is no fault.
        """
        if self._interlock.state is not State.OPEN:
            await self.switch(State.OPEN, faults.WELDED_RELAY)
        self._drive.set_without_cell(drive)
        before = (await self.average()).voltage
        await self.switch(State.LOOPBACK, faults.WELDED_POLES)
        seen, follows = await self._nudge()
        await self.switch(State.OPEN, faults.WELDED_POLES)
        error = self._drive.setting - seen
        if follows:
            return error if abs(error) < LARGEST_DRIVE_ERROR else None
        if abs(seen - before) > NO_CELL_BELOW:  # So loopback works, and the DAC does not.
            raise Fault(faults.FROZEN_DAC)
        return None

    async def check_revision(self, drive: float) -> None:
        front = self._front
        await self._clock.sleep_until(self._interlock.settled_at)
        self._drive.set_without_cell(drive)
        began = self._clock.now()
        currents, voltages = front.codes(front.conversions + 2)
        front.set_conversion_time((self._clock.now() - began) / len(currents))  # Roughly, for now.
        if set(currents + voltages) in ({0}, {-1}):
            raise Fault(faults.STUCK_LINE)
        code = statistics.median(currents)
        found = [each for each in REVISIONS.values() if abs(code - each.zero_code) < ZERO_WITHIN]
        if not found:
            offset = front.offset_of(code)
            raise Fault(
                f"With every relay open the current ADC reads {amps(offset)} (code {code:.0f}), "
                "which fits neither board revision. Check the board's 1.25 V regulator and its "
                "reference, and that no relay is welded."
            )
        if found[0] != front.revision:
            raise Fault(
                f"The bench file says {front.revision.name}, but the zero-current code "
                f"({code:.0f}) is that of board revision {found[0].name}, so every voltage would "
                f'be 20 % off. Write "board: {found[0].name}".'
            )
        self._interlock.passed(Check.REVISION)

    async def measure_zero(self) -> None:
        codes: list[int] = []
        times: list[float] = []
        front, clock = self._front, self._clock
        for _ in range(_BATCHES):
            fitting = int(_ZERO_TIME / min(times, default=front.conversion_time))
            batch = max(min(fitting, _ZERO_CONVERSIONS) // _BATCHES, 1)
            began = clock.now()
            codes += front.codes(batch)[0]
            times.append((clock.now() - began) / batch)
            await clock.sleep_until(began + _LEAST_BATCH_TIME)
        front.set_conversion_time(statistics.median(times))
        low, _, high = statistics.quantiles(codes, n=4)
        noise = max((high - low) / 1.349, 1.0)  # Unlike the variance, quartiles ignore spikes.
        front.zero_code, front.code_noise = trimmed_mean(codes, noise), noise
        self.zero_conversions = len(codes)
        self._interlock.passed(Check.ZERO)

    async def _nudge(self) -> tuple[float, bool]:
        """The voltage, and whether it follows the drive up and back, as no floating input does."""
        drive, seen = self._drive.setting, []
        for setting in (drive, drive + _NUDGE, drive):
            self._drive.set_without_cell(setting)
            await self.wait(self._clock.now() + DRIVE_SETTLING, faults.WELDED_POLES)
            seen.append((await self.average()).voltage)
        return seen[2], all(
            abs((seen[1] - other) / _NUDGE - 1) < _FOLLOWS_WITHIN for other in seen[::2]
        )

    async def switch(self, state: State, if_current_flows: str) -> None:
        self._interlock.go(state)
        await self.wait(self._interlock.settled_at, if_current_flows)

    async def wait(self, until: float, if_current_flows: str) -> None:
        """No current can flow in any state of the start-up, so watch for some all the time."""
        flowing = 0
        while self._clock.now() < until or flowing:
            await sleep(self._clock, _LEAK_READ_EVERY)
            reading = self._front.read()
            flowing = flowing + 1 if abs(reading.current) > leak_limit(self._front) else 0
            if flowing == _LEAK_READINGS:
                raise Fault(faults.STUCK_LINE if reading.dead else if_current_flows)

    async def average(self) -> Reading:
        readings = [read_across_mains(self._front, self._clock).mean]
        for _ in range(2):
            await sleep(self._clock, _READINGS_APART)
            readings.append(read_across_mains(self._front, self._clock).mean)
        return Reading(*map(statistics.median, zip(*readings, strict=True)))


def leak_limit(front: FrontEnd) -> float:
    """More than this with the path open is a current, and not noise or the zero's drift."""
    return CERTAIN_SIGMAS * front.noise + _LEAST_LEAK / front.shunt


def require_reach(voltage: float) -> None:
    if not DRIVE_RANGE[0] - _DRIVE_RESTS_BELOW <= voltage <= DRIVE_RANGE[1]:
        raise Trip(
            f"The cell reads {volts(voltage)}, where the drive cannot be aligned with it. "
            f"This board needs a cell between {' and '.join(map(volts, DRIVE_RANGE))}."
        )
