"""Stepping the drive through its range, in loopback or over a resistor. Values are nominal."""

import statistics
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

from ..core.clock import Clock, sleep
from ..core.errors import Fault
from ..core.units import Dimension, show, volts
from ..rigs import DRIVE_SETTLING, NO_CELL_BELOW, BoardParts, State
from ..rigs.board import faults

RESISTOR_RANGE = (4e3, 12e3)
"""At least enough to keep the top of the sweep inside the current ADC's range, at a 100 Ω shunt."""
_AVERAGING_TIME = 0.3
_METER_SETTLING = 2.0


class Level(NamedTuple):
    drive: float
    voltage: float
    current: float


class Sweeps:
    def __init__(self, parts: BoardParts, clock: Clock) -> None:
        self._front = parts.front
        self._drive = parts.drive
        self._interlock = parts.interlock
        self._clock = clock
        self._startup = parts.startup(clock)

    async def current_zero(self) -> float:
        await self._startup.check_board(drive=2.0)
        return self._front.current_offset

    async def loopback(self, drives: Sequence[float]) -> AsyncIterator[Level]:
        """Gives nothing on a board whose loopback does not work."""
        startup = self._startup
        # Were both poles welded, the ADC would see the cell now. So begin at what it sees.
        if await startup.loop_back(max((await startup.average()).voltage, drives[0])) is None:
            return
        await startup.switch(State.LOOPBACK, faults.WELDED_POLES)
        for drive in drives:
            self._drive.set_without_cell(drive)
            await startup.wait(self._clock.now() + 2 * DRIVE_SETTLING, faults.WELDED_POLES)
            yield await self._average()
        self._interlock.go(State.OPEN)

    async def resistor(self, drives: Sequence[float]) -> AsyncIterator[Level]:
        interlock = self._interlock
        self._drive.set_without_cell(0.0)
        voltage = (await self._startup.sense()).voltage
        if abs(voltage) > NO_CELL_BELOW:
            raise Fault(
                f"There is a cell at the terminals: they read {volts(voltage)}. A sweep would ruin "
                "it, so nothing was done. Connect the 5 kΩ resistor in its place."
            )
        interlock.found_no_cell()
        interlock.go(State.CONNECTED)
        await self._watch(interlock.settled_at)
        for drive in drives:
            self._drive.set_without_cell(drive)
            await self._watch(self._clock.now() + _METER_SETTLING)
            level = await self._average()
            if level.current < level.drive / self._range[1]:
                raise Fault(
                    f"Too little current flows at {volts(level.drive)}. Connect the 5 kΩ resistor, "
                    "and check the current meter's leads and fuse."
                )
            yield level
        interlock.go(State.OPEN)

    @property
    def _range(self) -> list[float]:
        return [ohms * self._front.shunt / 100 for ohms in RESISTOR_RANGE]

    async def _watch(self, until: float) -> None:
        """A reversed or flat cell reads as nothing, and shows itself only by its current."""
        front, drive = self._front, self._drive.setting
        while self._clock.now() < until:
            await sleep(self._clock, 0.01)
            if abs(front.read().current) > drive / self._range[0] + 8 * front.noise:
                least = show(self._range[0], Dimension.RESISTANCE)
                raise Fault(
                    f"Too much current flows: the terminals have a flat or reversed cell, a short "
                    f"circuit, or less than {least}. Connect the 5 kΩ resistor."
                )

    async def _average(self) -> Level:
        readings, end = [], self._clock.now() + _AVERAGING_TIME
        while self._clock.now() < end:
            readings.append(self._front.read())
            await sleep(self._clock, 0)
        voltage = statistics.fmean(each.voltage for each in readings)
        return Level(
            self._drive.setting, voltage, statistics.fmean(each.current for each in readings)
        )
