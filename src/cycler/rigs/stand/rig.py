"""The stand as a rig. After each tick a task changes the path if need be, and then measures."""

import asyncio
import statistics

from ...bench.description import Bench
from ...core.clock import Clock, cancel, sleep
from ...core.errors import Fault, Trip
from ...core.sample import Demand, Report, Sample
from ...core.slow_source import Channel, Link, Source
from ...core.units import amps, volts
from ...plan import Bounds, find_path
from ..wiring import STROBE_TIME
from .plausibility import NO_CELL_BELOW, Scan, ScanJudge, no_cell
from .scanner import Scanner
from .switch import OPEN, PathSwitch

LARGEST_OFFSET = 0.3
_FIRST_SCANS = 3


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


class Stand(Source):
    """It is also the slow source of its own cells' voltages."""

    at_bound = False

    def __init__(
        self, bench: Bench, scanner: Scanner, switch: PathSwitch, clock: Clock, report: Report
    ) -> None:
        assert bench.stand is not None
        self.period = bench.control_period
        self.noise = self.zero = 0.0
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
        self._work: asyncio.Task[Scan | Fault] | None = None
        self._wanted = OPEN
        self._believed: list[Scan] = []
        self._counted_to = self._flows_from = 0.0

    async def run(self, link: Link) -> None:
        self._switch.operations.update(link.memory.get("relay_operations", {}))
        await self._scanner.adc.reset()
        scans: list[list[float]] = []
        for _ in range(_FIRST_SCANS):  # A tick apart, so that a wrong one is outvoted.
            await sleep(self._clock, self.period * bool(scans))
            scans.append(await self._scanner.voltages())
        voltages = [statistics.median(each) for each in zip(*scans, strict=True)]
        for number, voltage in enumerate(voltages, 1):
            if voltage < NO_CELL_BELOW:
                raise Fault(no_cell(number, voltage))
        self._link = link
        self._publish(voltages)
        self._voltages = voltages
        try:
            await sleep(self._clock, 1e12)
        finally:
            await cancel(*filter(None, [self._work]))
            counts = (f"relay {relay}: {n}" for relay, n in sorted(self._switch.operations.items()))
            link.report("relay count", f"Operations in this run. {', '.join(counts) or 'None'}.")

    @property
    def ready(self) -> bool:
        return self._link is not None

    async def start(self, limits: Bounds, zero_every: float | None) -> Sample:
        await self._clock.sleep_until(self._switch.clear_at)
        self.zero = offset = await zero_hall_sensor(self._scanner)
        self.noise, voltage = self._scanner.hall.noise, sum(self._voltages)
        limits.require_inside(voltage)
        self._report(
            "check", f"{self._scanner.adc.name}; current offset {amps(offset)}; at {volts(voltage)}"
        )
        self._counted_to = self._clock.now()
        first = Scan(self._voltages, 0.0, OPEN, self._counted_to)
        self._judge = ScanJudge(self._stand, self.noise, first)
        return Sample(self._counted_to, voltage, 0.0)

    def measure(self) -> Sample | None:
        if self._switch.reason:
            raise Fault(self._switch.reason)
        if not self._believed and self._work is not None and self._work.done():
            found, self._work = self._work.result(), None
            self._believed = self._judge.judge(found, self._clock.now())
            if not self._believed:
                self._begin_scan()
        return self._next_sample()

    def insist(self) -> Sample | None:
        self._believed = self._judge.take_on_trust()
        return self._next_sample()

    def _next_sample(self) -> Sample | None:
        if not self._believed:
            return None
        scan = self._believed.pop(0)
        self._publish(scan.voltages)
        now, since, self._counted_to = scan.time, self._counted_to, scan.time
        sample = Sample(now, sum(scan.voltages), 0.0, late=bool(self._believed))
        if scan.relay == OPEN:
            return sample
        flowed = min(max(now - self._flows_from, 0.0) / (now - since), 1.0)
        return sample._replace(current=scan.current, flowed=flowed, settling=not scan.fits)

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

    async def _switch_and_scan(self, tick: float) -> Scan | Fault:
        """An ADC that does not answer is a fault only if it goes on so."""
        clock, switch = self._clock, self._switch
        await clock.sleep_until(switch.clear_at + 1e-4)
        if self._wanted != switch.closed:
            switch.close(self._wanted)
            assert self._link is not None
            self._link.memory["relay_operations"] = dict(switch.operations)
            self._flows_from = clock.now() + self._paths[self._wanted].closes_in
            await clock.sleep_until(self._flows_from + STROBE_TIME)
        await clock.sleep_until(tick + self.period - self._scanner.duration - 0.02)
        try:
            voltages, current = await self._scanner.voltages(), await self._scanner.current()
        except Fault as fault:
            return fault
        return Scan(voltages, current, self._wanted, clock.now())

    def _publish(self, voltages: list[float]) -> None:
        assert self._link is not None
        for channel, voltage in zip(self.channels, voltages, strict=False):
            self._link.publish(channel, voltage)
