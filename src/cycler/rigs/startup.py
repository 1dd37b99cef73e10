"""What is checked, in order, before current may flow through a cell."""

import statistics

from ..clock import Clock, sleep
from ..errors import Fault, Trip
from ..plan import Bounds
from ..units import amps, volts
from . import faults
from .frontend import FrontEnd, Reading
from .interlock import Check, Interlock, State
from .revisions import DRIVE_LAG, DRIVE_RANGE, REVISIONS

NO_CELL_BELOW = 0.04
DRIVE_SETTLING = 12 * DRIVE_LAG
LARGEST_DRIVE_ERROR = 0.05

_ZERO_WITHIN = 2400
"""Codes: about 50 µA. The two revisions are 10,923 apart."""
_ZERO_CONVERSIONS = 16384
"""Enough to bring a rev-b board's offset under 0.01 µA, which is 0.05 % of 20 µA."""
_ZERO_TIME = 2.0
_NUDGE = 0.02


class Startup:
    def __init__(self, front: FrontEnd, interlock: Interlock, clock: Clock) -> None:
        self._front = front
        self._interlock = interlock
        self._clock = clock

    async def check_board(self, drive: float) -> None:
        """With every relay open: the bus, the revision, the current offset, the current relay."""
        await self.check_revision(drive)
        await self.measure_zero()
        await self.check_current_relay()

    async def check_current_relay(self) -> None:
        if await self._voltage_follows_drive():
            raise Fault(faults.WELDED_RELAY)

    async def sense(self) -> float:
        """Close the poles, and give the voltage between them."""
        await self.switch(State.SENSING, faults.WELDED_RELAY)
        return self.average().voltage

    async def find_cell(self, limits: Bounds) -> float:
        voltage = await self.sense()
        if voltage < -NO_CELL_BELOW:
            raise Fault(faults.reversed_cell(voltage))
        if voltage < NO_CELL_BELOW:
            raise Fault(faults.no_cell(voltage))
        limits.require_inside(voltage)
        require_reach(voltage)
        self._interlock.passed(Check.CELL)
        return voltage

    async def loop_back(self, drive: float) -> float | None:
        """How much higher the drive is set than the voltage ADC sees it, with the cell out.

        Loopback is inferred from the circuit, so a board that shows nothing is no fault.
        """
        self._front.set_drive(drive)
        if self._interlock.state is not State.OPEN:
            await self.switch(State.OPEN, faults.WELDED_RELAY)
        before = self.average().voltage
        await self.switch(State.LOOPBACK, faults.WELDED_POLES)
        seen = self.average().voltage
        follows = await self._voltage_follows_drive()
        await self.switch(State.OPEN, faults.WELDED_POLES)
        error = self._front.drive - seen
        if follows:
            return error if abs(error) < LARGEST_DRIVE_ERROR else None
        if (
            abs(seen - before) > NO_CELL_BELOW
        ):  # So loopback works, and it is the DAC that does not.
            raise Fault(faults.FROZEN_DAC)
        return None

    async def check_revision(self, drive: float) -> None:
        front = self._front
        front.set_drive(drive)
        await self._clock.sleep_until(self._interlock.settled_at)
        currents, voltages = front.codes(front.conversions + 2)
        if set(currents + voltages) in ({0}, {-1}):
            raise Fault(faults.STUCK_LINE)
        code = statistics.median(currents)
        found = [each for each in REVISIONS.values() if abs(code - each.zero_code) < _ZERO_WITHIN]
        if not found:
            offset = (code - front.revision.zero_code) * front.amps_per_code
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
        end = self._clock.now() + _ZERO_TIME
        while len(codes) < _ZERO_CONVERSIONS and self._clock.now() < end:
            codes += self._front.codes(8 * self._front.conversions)[0]
            await sleep(self._clock, 0)
        low, middle, high = statistics.quantiles(codes, n=4)
        noise = max((high - low) / 1.349, 1.0)  # Unlike the variance, quartiles ignore spikes.
        self._front.zero_code = statistics.fmean(c for c in codes if abs(c - middle) < 6 * noise)
        self._front.code_noise = noise
        self._interlock.passed(Check.ZERO)

    async def _voltage_follows_drive(self) -> bool:
        """Nudge the drive up and back. A floating input may drift, but not both ways."""
        drive, seen = self._front.drive, []
        for setting in (drive, drive + _NUDGE, drive):
            self._front.set_drive(setting)
            await self.wait(self._clock.now() + DRIVE_SETTLING, faults.WELDED_POLES)
            seen.append(self.average().voltage)
        return all(0.7 < (seen[1] - other) / _NUDGE < 1.3 for other in seen[::2])

    async def switch(self, state: State, if_current_flows: str) -> None:
        self._interlock.go(state)
        await self.wait(self._interlock.settled_at, if_current_flows)

    async def wait(self, until: float, if_current_flows: str) -> None:
        """No current can flow in any state of the start-up, so watch for some all the time."""
        flowing = 0
        while self._clock.now() < until or flowing:
            await sleep(self._clock, 0.005)
            reading = self._front.read()
            flowing = flowing + 1 if abs(reading.current) > leak_limit(self._front) else 0
            if flowing == 3:
                raise Fault(faults.STUCK_LINE if reading.dead else if_current_flows)

    def average(self) -> Reading:
        readings = [self._front.read() for _ in range(5)]
        return Reading(*map(statistics.median, zip(*readings, strict=True)))


def leak_limit(front: FrontEnd) -> float:
    """More than this with the path open is a current, and not noise or the zero's drift."""
    return 6 * front.noise + 5e-4 / front.shunt


def require_reach(voltage: float) -> None:
    if not DRIVE_RANGE[0] - 0.005 <= voltage <= DRIVE_RANGE[1]:
        raise Trip(
            f"The cell reads {volts(voltage)}, where the drive cannot be aligned with it. "
            f"This board needs a cell between {' and '.join(map(volts, DRIVE_RANGE))}."
        )
