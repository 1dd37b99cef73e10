"""The stand as a rig. After each tick a task changes the path if need be, and then measures."""

import asyncio
from typing import NamedTuple

from ...clock import Clock, cancel, sleep
from ...errors import Fault, Trip
from ...plan import Bounds, find_path
from ...sample import Demand, Report, Sample
from ...source import Channel, Link, Source
from ...units import amps, volts
from ..bench import Bench
from ..wiring import STROBE_TIME
from .scanner import Scanner
from .switch import OPEN, PathSwitch

NO_CELL_BELOW = 0.1
LARGEST_OFFSET = 0.3
_LEAK = 0.1
_STRIKES = 3
_LEAD_RESISTANCE = 0.1
"""A supply at its voltage limit sees this much, at most, between itself and the cell."""


class Scan(NamedTuple):
    voltages: list[float]
    current: float


async def zero_hall_sensor(scanner: Scanner) -> float:
    """Only ever at the start: zeroing in each rest would hide a welded contact."""
    offset = await scanner.hall.zero(scanner.rate)
    if abs(offset) > LARGEST_OFFSET:
        raise Fault(
            f"With every relay open the Hall sensor reads {amps(offset)}: "
            "a relay is welded, or the "
            "sensor has failed. Switch the supplies and loads off, and check both."
        )
    return offset


def no_cell(number: int, voltage: float) -> str:
    return (
        f"Cell {number} reads {volts(voltage)}: it has come off, or is reversed. Check its leads."
    )


class Stand(Source):
    """It is also the slow source of its own cells' voltages."""

    at_bound = False

    def __init__(
        self, bench: Bench, scanner: Scanner, switch: PathSwitch, clock: Clock, report: Report
    ) -> None:
        assert bench.stand is not None
        self.period = bench.control_period
        self.noise = 0.0
        self._stand = bench.stand
        self._paths = {path.relay: path for path in bench.stand.paths}
        self._power_paths = bench.stand.power_paths
        self._scanner, self._switch, self._clock, self._report = scanner, switch, clock, report
        self.channels = [
            Channel(
                f"Cell {n} Voltage / V",
                "cell_voltage",
                f"voltage of cell {n}",
                15 + 3 * self.period,
                persistence=3,
            )
            for n in range(1, bench.stand.cells + 1)
            if bench.stand.cells > 1
        ]
        self._link: Link | None = None
        self._work: asyncio.Task[Scan] | None = None
        self._wanted = OPEN
        self._strikes = 0
        self._counted_to = self._flows_from = 0.0

    async def run(self, link: Link) -> None:
        self._switch.operations.update(link.memory.get("relay_operations", {}))
        await self._scanner.adc.reset()
        voltages = await self._scanner.voltages()
        for number, voltage in enumerate(voltages, 1):
            if voltage < NO_CELL_BELOW:
                raise Fault(no_cell(number, voltage))
        self._link = link
        self._publish(voltages)
        self._voltage = sum(voltages)
        try:
            await sleep(self._clock, 1e12)
        finally:
            await cancel(*filter(None, [self._work]))
            counts = (f"relay {relay}: {n}" for relay, n in sorted(self._switch.operations.items()))
            link.report("relay count", f"Operations in this run. {', '.join(counts) or 'None'}.")

    @property
    def ready(self) -> bool:
        return self._link is not None

    async def start(self, limits: Bounds) -> Sample:
        await self._clock.sleep_until(self._switch.clear_at)
        offset = await zero_hall_sensor(self._scanner)
        self.noise, voltage = self._scanner.hall.noise, self._voltage
        limits.require_inside(voltage)
        self._report(
            "check", f"{self._scanner.adc.name}; current offset {amps(offset)}; at {volts(voltage)}"
        )
        self._counted_to = self._clock.now()
        return Sample(self._counted_to, voltage, 0.0)

    def measure(self) -> Sample | None:
        if self._switch.reason:
            raise Fault(self._switch.reason)
        if self._work is None or not self._work.done():
            return None
        scan, now = self._work.result(), self._clock.now()
        self._work = None
        if problem := self._misfit(scan):
            self._strikes += 1
            if self._strikes >= _STRIKES:
                raise Fault(problem)
            if min(scan.voltages) < NO_CELL_BELOW:
                self._begin_scan()
                return None
        else:
            self._strikes = 0
        self._publish(scan.voltages)
        since, self._counted_to = self._counted_to, now
        if self._switch.closed == OPEN:
            return Sample(now, sum(scan.voltages), 0.0)
        flowed = min((now - self._flows_from) / (now - since), 1.0)
        return Sample(now, sum(scan.voltages), scan.current, flowed=flowed)

    def drive(self, demand: Demand | None) -> None:
        wanted = OPEN
        if demand is not None and (demand.low or demand.high):
            path = find_path(self._power_paths, demand.low, demand.high, demand.voltage)
            if path is None:
                raise Trip(
                    f"No path of the stand is set to {amps(demand.high or demand.low)}. "
                    "Mend the plan."
                )
            wanted = path.relay
        if wanted != self._wanted:
            self._switch.open()
            self._wanted = wanted
            if self._work:
                self._work.cancel()
                self._work = None
        self._begin_scan()

    def shut_down(self, reason: str | None = None) -> None:
        self._wanted = OPEN
        self._switch.open(reason)

    def _begin_scan(self) -> None:
        self._work = self._work or self._clock.spawn(self._switch_and_scan(self._clock.now()))

    async def _switch_and_scan(self, tick: float) -> Scan:
        clock, switch = self._clock, self._switch
        await clock.sleep_until(switch.clear_at + 1e-4)
        if self._wanted != switch.closed:
            switch.close(self._wanted)
            assert self._link is not None
            self._link.memory["relay_operations"] = dict(switch.operations)
            self._flows_from = clock.now() + self._paths[self._wanted].closes_in
            await clock.sleep_until(self._flows_from + STROBE_TIME)
        await clock.sleep_until(tick + self.period - self._scanner.duration - 0.02)
        return Scan(await self._scanner.voltages(), await self._scanner.current())

    def _publish(self, voltages: list[float]) -> None:
        assert self._link is not None
        for channel, voltage in zip(self.channels, voltages, strict=False):
            self._link.publish(channel, voltage)

    def _misfit(self, scan: Scan) -> str | None:
        lowest, current = min(scan.voltages), scan.current
        if lowest < NO_CELL_BELOW:
            return no_cell(scan.voltages.index(lowest) + 1, lowest)
        leak, path = _LEAK + 6 * self.noise, self._paths.get(self._switch.closed)
        if path is None:
            if abs(current) > leak:
                return (
                    f"{amps(current)} flows with every relay open, so one is welded. The program "
                    "cannot stop it: switch the supplies and loads off NOW."
                )
            return None
        allowed = path.tolerance * abs(path.current) + leak / 2
        low, high = path.current - allowed, path.current + allowed
        near = abs(path.current) * _LEAD_RESISTANCE + 0.05
        if (
            path.voltage
            and (sum(scan.voltages) - path.voltage) * (1 if path.current > 0 else -1) > -near
        ):
            low, high = min(low, -leak), max(high, leak)
        if low <= current <= high:
            return None
        return (
            f"The current of {amps(current)} does not fit the path of relay {path.relay}, "
            "which is set "
            f"to {amps(path.current)}. Check its supply or load, and the relays for a welded one."
        )
