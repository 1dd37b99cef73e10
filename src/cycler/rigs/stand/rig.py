"""The stand as a rig. After each tick a task changes the path if need be, and then measures."""

import asyncio
import statistics
from collections import Counter
from contextlib import suppress

from ...bench import STROBE_TIME, Bench
from ...core.clock import Clock, cancel, sleep
from ...core.errors import Fault, Trip
from ...core.sample import Demand, Report, Sample
from ...core.slow_source import Channel, Link, Source
from ...core.units import amps, volts
from ...plan import Bounds, find_path
from .plausibility import NO_CELL_BELOW, ScanJudge, no_cell
from .scan import Scan
from .scanner import Scanner
from .switch import OPEN, PathSwitch
from .zeroing import Zeroing, last_zero, zero_hall_sensor

_FIRST_SCANS = 3
_WHILE_WAITING = 8.0
"""Between readings while another source holds up the start. Half of their lifetime."""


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
        self._work: asyncio.Task[Scan | Fault] | None = None
        self._zeroing: Zeroing | None = None
        self._started = self._is_reading = False
        self._wanted = OPEN
        self._believed: list[Scan] = []
        self._counted_to = self._flows_from = self._release = 0.0

    async def run(self, link: Link) -> None:
        self._switch.operations = Counter(link.memory.get("relay_operations", {}))
        await self._scanner.adc.reset()
        await self._read_cells(link)
        self._link, self._started = link, False
        try:
            await sleep(self._clock, _WHILE_WAITING)
            while not self._started:
                with suppress(Fault):  # If it lasts, `start` meets it too.
                    await self._read_cells(link)
                await sleep(self._clock, _WHILE_WAITING)
            await sleep(self._clock, 1e12)
        finally:
            await cancel(*filter(None, [self._work]))
            self._link, self._work, self._believed = None, None, []
            counts = (f"relay {relay}: {n}" for relay, n in sorted(self._switch.operations.items()))
            link.report("relay count", f"Operations in this run. {', '.join(counts) or 'None'}.")

    async def _read_cells(self, link: Link) -> None:
        scans: list[list[float]] = []
        self._is_reading = True
        try:
            for _ in range(_FIRST_SCANS):  # A tick apart, so that a wrong one is outvoted.
                await sleep(self._clock, self.period * bool(scans))
                scans.append(await self._scanner.voltages())
        finally:
            self._is_reading = False
        self._voltages = [statistics.median(each) for each in zip(*scans, strict=True)]
        self._require_cells()
        self._publish(link, self._voltages)

    def _require_cells(self) -> None:
        for number, voltage in enumerate(self._voltages, 1):
            if voltage < NO_CELL_BELOW:
                raise Fault(no_cell(number, voltage))

    @property
    def ready(self) -> bool:
        return self._link is not None

    @property
    def zero(self) -> float:
        return self._zeroing.zero if self._zeroing else 0.0

    async def start(self, limits: Bounds, zero_every: float | None) -> Sample:
        self._started = True
        while self._is_reading:
            await sleep(self._clock, self.period)
        self._require_cells()
        await self._clock.sleep_until(self._switch.clear_at)
        assert self._link is not None
        memory = self._link.memory
        offset = await zero_hall_sensor(self._scanner, last_zero(memory))
        self.noise, voltage = self._scanner.hall.noise, sum(self._voltages)
        limits.require_inside(voltage)
        self._report(
            "check", f"{self._scanner.adc.name}; current offset {amps(offset)}; at {volts(voltage)}"
        )
        self._counted_to = self._clock.now()
        first = Scan(self._voltages, offset, OPEN, self._counted_to)
        self._zeroing = Zeroing(self._stand.paths, self.noise, first, memory, self._report)
        self._judge = ScanJudge(self._stand, self.noise, first, self._zeroing)
        return Sample(self._counted_to, voltage, 0.0)

    def set_limits(self, limits: Bounds, zero_every: float | None) -> None:
        """Its supplies and loads are set by hand, so only the supervisor has limits."""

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
        assert self._link is not None
        self._publish(self._link, scan.voltages)
        now, since, self._counted_to = scan.time, self._counted_to, scan.time
        sample = Sample(now, scan.voltage, 0.0, late=bool(self._believed))
        if scan.relay == OPEN:
            return sample
        # The release is counted ahead, so that it goes to its own step, however that ends.
        release, self._release = self._release, 0.0
        flowed = (now - max(since, self._flows_from) + release) / (now - since)
        return sample._replace(
            current=scan.current - self.zero, flowed=flowed, settling=not scan.fits
        )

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
            if self._zeroing and wanted != OPEN:
                self._zeroing.closes(wanted)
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
            self._release = self._stand.release_time(self._wanted)
            await clock.sleep_until(self._flows_from + STROBE_TIME)
        await clock.sleep_until(tick + self.period - self._scanner.duration - 0.02)
        try:
            voltages, current = await self._scanner.voltages(), await self._scanner.current()
        except Fault as fault:
            return fault
        return Scan(voltages, current, self._wanted, clock.now())

    def _publish(self, link: Link, voltages: list[float]) -> None:
        for channel, voltage in zip(self.channels, voltages, strict=False):
            link.publish(channel, voltage)
