"""The polled sensors in a run: polling, and the `burst` and `balance` steps."""

import asyncio
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ..core.errors import Fault
from ..core.slow_source import Channel, Link
from ..drivers import Ports
from ..plan import (
    BURST_SAMPLES,
    END_OF,
    Balance,
    Burst,
    Envelope,
    Kind,
    Marker,
    Step,
    burst_read_out,
)
from . import tables
from .balance import GLANCE, WATCH, Balancing, Loads
from .burst import Record, burst_file, sample_times, store_burst
from .monitor import ADVICE, Monitor, Settings, StationError
from .polled_base import BAUD, PolledBase, Reading

_MISSES_BEFORE_WAKING = 5
_WAKE_EVERY = 60.0
_BALANCING_EVERY = 2.0
_LAST_WATCH = GLANCE + 2
_LEFT_OUT = "A burst or balancing is left out: the base station was not ready for it."
_UNREACHED = (
    "No balancing load is known to be off, since the sensors cannot be reached. "
    "If one is warm, take it off its cell."
)


@dataclass(frozen=True)
class Polling:
    every: float
    burst_delay: float
    may_balance: bool
    """A load may have been switched on, also by an earlier run."""
    kinds: frozenset[Kind]
    """Of the plan's steps."""
    envelope: Envelope


class _Job(NamedTuple):
    task: Burst | Balance
    asked: float
    step_count: int


class PolledMonitor(Monitor):
    def __init__(self, settings: Settings, ports: Ports, polling: Polling) -> None:
        count = len(settings.sensors)
        pause = 20 + burst_read_out(count) if Kind.BURST in polling.kinds else 0
        lifetime = 20 + 5 * polling.every + pause
        super().__init__(settings, ports, lifetime)
        self._ports, self._polling = ports, polling
        self._temperatures = {
            cell: Channel(None, "cell_temperature", f"thermometer of cell {cell}", lifetime)
            for cell in self._voltages
        }
        self._done = {
            kind: Channel(None, signal, self.part, math.inf, essential=False)
            for kind, signal in END_OF.items()
            if kind in polling.kinds
        }
        self.channels = [*self.channels, *self._temperatures.values(), *self._done.values()]
        if Kind.BURST in polling.kinds:
            self.tables = {**self.tables, tables.BURSTS: tables.BURSTS_HEADER}
        self._job: _Job | None = None
        self._working = self._closing = self._paused = False
        self._unconfirmed = Loads(self._voltages, math.inf) if polling.may_balance else None
        """A run that was killed may have left a load on."""
        self._balancing: Balancing | None = None
        self._misses = dict.fromkeys(self._voltages, 0)
        self._woken = self._cued = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._job or self._working or self._balancing or self._closing)

    def cue(self, entry: object, link: Link) -> None:
        if isinstance(entry, Marker):
            return
        now, moment = self._clock.now(), link.moment()
        if self._balancing:  # Its step was skipped.
            self._balancing.stop(now)
        if self._job and not self._is_held(self._job):
            link.report("warning", _LEFT_OUT)
        self._job, self._cued = None, now
        if isinstance(entry, Step) and entry.task and moment:
            self._job = _Job(entry.task, now, moment.step_count)
        self._tell(link)

    def pause(self, paused: bool) -> None:
        self._paused = paused
        if paused and self._balancing:
            self._balancing.pause(self._clock.now())

    def _is_held(self, job: _Job) -> bool:
        return self._paused and isinstance(job.task, Balance)

    def _tell(self, link: Link) -> None:
        for channel in self._done.values():
            link.publish(channel, float(not self.busy))

    def _failed(self, link: Link) -> None:
        if self._unconfirmed and not self._tried:
            link.report("warning", _UNREACHED)
        if self._done and not self._tried:
            raise Fault(f"The plan needs the {self.part}, but {self._lost}. {ADVICE}")
        if self._job or self._working:
            link.report("warning", _LEFT_OUT)
        self._job, self._working = None, False
        if self._balancing:
            self._balancing.is_over(self._clock.now())
        self._tell(link)

    async def run(self, link: Link) -> None:
        self._closing = False
        try:
            await super().run(link)
        finally:
            if loads := self._balancing or (None if self._lost else self._unconfirmed):
                for kind, detail in loads.last_word(self._clock.now()):
                    link.report(kind, detail)

    async def _session(self, link: Link) -> None:
        serial = await self._ports.serial(self.settings.port, BAUD)
        base = PolledBase(serial, self._clock, len(self.settings.sensors))
        try:
            if self._unconfirmed:
                with suppress(StationError):  # At once, since waking takes seconds.
                    await base.stop_balancing()
            await self._wake(base)
            if self._unconfirmed:
                await self._confirm_loads_off(base, link)
            while True:
                await self._turn(base, link)
        except asyncio.CancelledError:
            await self._leave_loads_off(base, link, _LAST_WATCH)
            raise
        except Fault:
            await self._leave_loads_off(base, link, 0.0)
            raise
        finally:
            await serial.close()

    async def _wake(self, base: PolledBase) -> None:
        await base.wake()
        self._woken = self._clock.now()

    async def _confirm_loads_off(self, base: PolledBase, link: Link) -> None:
        """Each poll sends the off command, and no sensor acknowledges it but by its heat."""
        clock = self._clock
        self._unconfirmed = loads = Loads(self._voltages, clock.now())
        while loads.in_doubt(clock.now()) and clock.now() < loads.end + WATCH:
            for cell, reading in (await self._poll(base, link)).items():
                loads.note(cell, reading)
        self._unconfirmed = None
        for kind, detail in loads.last_word(clock.now()):
            link.report(kind, detail)
        loads.require_none_too_hot()

    async def _turn(self, base: PolledBase, link: Link) -> None:
        clock, every = self._clock, self._polling.every
        began = clock.now()
        due = began + (min(every, _BALANCING_EVERY) if self._balancing else every)
        await self._poll(base, link)
        self._connected(link)
        if balancing := self._balancing:
            await self._supervise(balancing, base, link)
        silent = max(self._misses.values()) >= _MISSES_BEFORE_WAKING
        if silent and not self.busy and clock.now() > self._woken + _WAKE_EVERY:
            await self._wake(base)  # A sensor that has restarted is asleep.
        while not (job := self._next_job()) and clock.now() < due:
            if self._balancing and began <= self._balancing.end <= clock.now():
                return  # The next poll switches the loads off.
            await base.wait_until(min(due, clock.now() + 0.5))
        if job:
            self._job, self._working = None, True
            if isinstance(job.task, Burst):
                await self._burst(base, link, job.task, job)
            else:
                await self._balance(base, link, job.task, job)
            self._working = False
            self._tell(link)

    def _next_job(self) -> _Job | None:
        job = self._job
        return job if job and not (self._balancing or self._is_held(job)) else None

    async def _supervise(self, balancing: Balancing, base: PolledBase, link: Link) -> None:
        now = self._clock.now()
        if balancing.owed and not self._paused and not any(self._misses.values()):
            balancing.go_on(now)
            await base.start_balancing()
        elif balancing.is_over(now):
            link.report("balance", balancing.outcome)
            self._balancing = None
            if balancing.owed and (moment := link.moment()):
                self._job = _Job(Balance(balancing.owed), now, moment.step_count)
            self._tell(link)

    async def _poll(self, base: PolledBase, link: Link) -> dict[int, Reading]:
        balancing, found = self._balancing, {}
        meant_on = balancing and self._clock.now() < balancing.end
        readings = await base.poll(hold_off=self._polling.may_balance and not meant_on)
        arrival = self._clock.now()
        for (_, cell, correct), reading in zip(self.settings.sensors, readings, strict=True):
            self._misses[cell] = 0 if reading else self._misses[cell] + 1
            if reading:
                found[cell], voltage = reading, correct(reading.voltage)
                link.publish(self._voltages[cell], voltage)
                link.publish(self._temperatures[cell], reading.temperature)
                self._log(link, cell, reading.time, arrival, voltage, reading.temperature)
                if balancing:
                    balancing.note(cell, reading)
        return found

    async def _balance(self, base: PolledBase, link: Link, balance: Balance, job: _Job) -> None:
        found: dict[int, Reading] = {}
        for _ in range(_MISSES_BEFORE_WAKING):
            found |= await self._poll(base, link)
            if self._cued > job.asked:  # Its step has been skipped meanwhile.
                return
            if self._paused:
                self._job = job
                return
            if len(found) == len(self._voltages):
                self._balancing = Balancing(found, self._clock.now() + balance.cap)
                await base.start_balancing()
                return
        link.report("warning", "Balancing is left out: a silent sensor could not be supervised.")

    async def _leave_loads_off(self, base: PolledBase, link: Link, watch: float) -> None:
        """The off command has to be the last that a sensor hears, and one can be missed."""
        if not self._polling.may_balance:
            return
        self._closing, balancing, clock = True, self._balancing, self._clock
        with suppress(StationError, OSError, Fault):
            await base.wait_until(clock.now() + 0.4 * len(self._voltages))
            await base.stop_balancing()
            if balancing:
                balancing.stop(clock.now())
                end = clock.now() + watch
                while clock.now() < end:
                    await self._poll(base, link)
        for _ in range(3):
            with suppress(StationError, OSError):
                await base.stop_balancing()

    async def _burst(self, base: PolledBase, link: Link, burst: Burst, job: _Job) -> None:
        """The change of current is aimed at the middle of the record."""
        envelope, length = self._polling.envelope, BURST_SAMPLES / burst.rate
        change = job.asked + round(burst.lead / envelope.period) * envelope.period
        change += envelope.switching_time / (2 if envelope.paths else 1)
        began = await base.burst(burst.rate, change - length / 2 if burst.pulse else 0.0)
        await base.wait_until(began + length)
        moment, current = link.moment(), 0.0
        assert moment is not None
        for ticks in (1, 2, 3) if burst.pulse else ():  # The rig may wait for a second reading.
            await base.wait_until(change + ticks * envelope.period + 0.1)
            moment = link.moment() or moment
            if moment.current and moment.step_count - job.step_count in (1, 2):
                current = moment.current
                break
        await base.wait_until(began + length + 0.7)
        records: dict[int, Record] = {
            cell: [None if voltage is None else correct(voltage) for voltage in record]
            for (_, cell, correct), record in zip(
                self.settings.sensors, await base.read_burst(BURST_SAMPLES), strict=True
            )
        }
        times = sample_times(BURST_SAMPLES, burst.rate, self._polling.burst_delay)
        content = partial(burst_file, times, moment.test_time_at(began), records)
        await store_burst(link, burst, job.step_count, content, records, current)
