"""One run from start to end: the control tick, and the one way out that opens the relays."""

import asyncio
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..clock import Clock, cancel, sleep
from ..errors import Fault, Trip
from ..plan import Plan
from ..record import DATA, EVENTS, STEPS, Recorder, columns
from ..rigs import Assembly, Channel
from ..sample import Demand, Sample
from .events import Events
from .journal import Journal
from .limits import Supervisor
from .procedure import Procedure
from .reach import Reach
from .sensors import Sensors
from .status import Status
from .ticker import Ticker
from .watchdog import Watchdog

AFTERMATH = 5.0
"""How long logging goes on after a trip."""
_AFTERMATH_EVERY = 0.5


class Outcome(NamedTuple):
    status: str
    reason: str


def _channels(assembly: Assembly) -> list[Channel]:
    return [channel for source in assembly.sources for channel in source.channels]


def tables(assembly: Assembly) -> dict[str, Sequence[str]]:
    """The header of each table in the run folder."""
    slow = [channel.column for channel in _channels(assembly)]
    return {DATA: (*columns.SAMPLES, *slow), STEPS: columns.STEPS, EVENTS: columns.EVENTS}


class Run:
    def __init__(
        self, plan: Plan, assembly: Assembly, recorder: Recorder, events: Events, clock: Clock
    ) -> None:
        self.plan = plan
        self.warnings = list(plan.warnings)
        """Reported at the start."""
        self._assembly = assembly
        self._rig = assembly.rig
        self._recorder = recorder
        self._events = events
        self._report = events.report
        self._clock = clock
        self._sensors = Sensors(_channels(assembly), plan.signals, clock, events.report)
        self._journal = Journal(recorder, self._sensors, clock)
        self._supervisor = Supervisor(plan.limits, self._rig.period)
        self._reach = Reach(events.report)
        self._procedure: Procedure | None = None
        self._demand: Demand | None = None
        self._state = "starting"
        self._stop_reason: str | None = None
        self.remaining: Callable[[int, float], float | None] = lambda step_count, step_time: None
        """Gives the time left, where there is a forecast."""
        self._tasks: list[asyncio.Task[None]] = []
        events.listeners.append(self._journal.event)

    def stop(self, reason: str) -> None:
        self._stop_reason = self._stop_reason or reason

    def status(self) -> Status:
        """Any thread may call this."""
        procedure = self._procedure
        active = procedure.active if procedure else None
        if procedure is None or active is None:
            return Status(self._state, procedure.time if procedure else 0.0)
        moved = procedure.counters.totals.since(active.state.start_totals)
        return Status(
            state=self._state,
            test_time=procedure.time,
            cycle=procedure.cycle,
            step_count=procedure.step_count,
            step_id=active.step.id,
            step=str(active.step),
            step_time=active.state.elapsed,
            voltage=self._sample.voltage,
            current=self._sample.current,
            step_charge=moved.charged - moved.discharged,
            temperature=self._sensors.signals.get("temperature", (None, None))[1],
            out_of_reach=self._reach.missed,
            remaining=self.remaining(procedure.step_count, active.state.elapsed),
        )

    async def execute(self) -> Outcome:
        """Every way out of a run leads through here, a bug's exception included."""
        outcome = Outcome("fault", "The program failed. Please report this bug.")
        try:
            with Watchdog(self._rig.shut_down):
                outcome = await self._supervise()
        except asyncio.CancelledError:
            outcome = Outcome("stopped", "The run was cancelled.")
            raise
        finally:
            try:
                self._rig.shut_down(outcome.reason if outcome.status == "fault" else None)
            except Fault as fault:
                outcome = Outcome("fault", str(fault))
            await cancel(*self._tasks)
            outcome = await self._close(outcome)
        return outcome

    async def _supervise(self) -> Outcome:
        try:
            try:
                await self._start()
                outcome = await self._control()
                self._rig.drive(None)  # Stops the current sooner than the relays can.
                return outcome
            except Trip as trip:
                await self._aftermath(trip)
                return Outcome("tripped", str(trip))
        except Fault as fault:
            return Outcome("fault", str(fault))

    async def _start(self) -> None:
        self._report("start", self.plan.name)
        for warning in self.warnings:
            self._report("warning", warning)
        sensors, rig = self._sensors, self._rig
        self._tasks = [self._clock.spawn(s.run(sensors.publish)) for s in self._assembly.sources]
        while not (sensors.ready or self._stop_reason):
            await sleep(self._clock, rig.period)
            self._check_sources(self._clock.now())
        for channel, value in sensors.values.items():
            self._supervisor.check_slow(channel, value, starting=True)
        self._sample = await rig.start(self.plan.limits)
        self._ticker = Ticker(self._clock, rig.period)
        procedure = Procedure(self.plan, self, sensors.signals, rig.noise, rig.period)
        self._journal.follow(procedure, rig.noise, rig.period)
        self._events.position = lambda: (procedure.time, procedure.step_count)
        self._procedure, self._state = procedure, "running"
        procedure.start(self._sample)
        self._journal.log(self._sample)

    async def _control(self) -> Outcome:
        procedure, rig, journal = self._procedure, self._rig, self._journal
        assert procedure is not None
        sample: Sample | None = self._sample
        while procedure.active:
            if self._stop_reason:
                return Outcome("stopped", self._stop_reason)
            if sample:
                self._demand = procedure.demand(sample)
                rig.drive(self._demand)
                self._reach.check(self._demand, sample, rig.at_bound or procedure.active.capped)
            self._recorder.tick(self._clock.now())
            await self._ticker.wait()
            if sample := self._measure(procedure):
                self._supervisor.check(sample)
                journal.log_if_due(sample)
                procedure.decide(sample)
            self._check_sources(self._clock.now())
        return Outcome("finished", "The plan is complete.")

    def _measure(self, procedure: Procedure, *, held: bool = False) -> Sample | None:
        sample = self._rig.measure()
        if sample:
            self._journal.before_counting(sample)
            procedure.count(sample, sample.time - self._sample.time, held=held)
            self._sample = sample
        return sample

    def _check_sources(self, now: float) -> None:
        sensors = self._sensors
        while sensors.news:
            self._supervisor.check_slow(*sensors.news.pop(0))
        for task in self._tasks:
            if task.done():
                task.result()
        sensors.check_age(now)

    async def _aftermath(self, trip: Trip) -> None:
        """Open the current path, and show how the cell relaxes."""
        procedure, journal = self._procedure, self._journal
        if procedure is not None:
            self._rig.drive(None)
        self._state = "tripped"
        self._report("trip", str(trip))
        if procedure is None or procedure.active is None:
            return
        self.step_ended(self._sample, "tripped")
        end, due = procedure.time + AFTERMATH, 0.0
        while procedure.time < end and not self._stop_reason:
            self._recorder.tick(self._clock.now())
            await self._ticker.wait()
            if sample := self._measure(procedure, held=True):
                self._rig.drive(None)
                if procedure.time >= due:
                    due = procedure.time + _AFTERMATH_EVERY
                    journal.log(sample)
        journal.log(self._sample)

    async def _close(self, outcome: Outcome) -> Outcome:
        if self._procedure and self._procedure.active and self._state != "tripped":
            self.step_ended(self._sample, outcome.status)
        self._state = outcome.status
        if outcome.status == "fault":
            self._report("fault", outcome.reason)
        self._report("end", f"{outcome.status}: {outcome.reason}")
        try:
            await self._recorder.close(*outcome)
        except Fault as fault:
            return outcome if outcome.status == "fault" else Outcome("fault", str(fault))
        return outcome

    def step_began(self, sample: Sample) -> None:
        procedure = self._procedure
        assert procedure and procedure.active
        self._reach.begin_step()
        self._journal.step_began(sample)
        self._report("step", f"cycle {procedure.cycle}: {procedure.active.step}")

    def step_ended(self, sample: Sample, reason: str) -> None:
        self._reach.end_step(sample)
        self._journal.step_ended(sample, reason)
