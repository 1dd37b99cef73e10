"""One run from start to end: the control tick, and the one way out that opens the relays."""

import asyncio
import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..core.clock import Clock, in_thread, sleep
from ..core.errors import Fault, InputError, Stopped, Trip
from ..core.sample import Demand, Sample
from ..core.slow_source import Moment
from ..plan import Kind, Marker, Plan, Step
from ..record import STEPS, Recorder, keep_finished_steps
from ..rigs import Assembly
from .background import Sources
from .commands import Commands
from .events import Events
from .journal import Journal
from .limits import Supervisor
from .procedure import Listener, Procedure
from .reach import Reach
from .resuming import Resumption, require_same_cell
from .status import Status, describe
from .ticker import Ticker
from .watchdog import Watchdog

AFTERMATH = 5.0
"""How long logging goes on after a trip."""
_AFTERMATH_EVERY = 0.5


class Outcome(NamedTuple):
    status: str
    """As in run.json, or "refused" for a resumption that changed nothing."""
    reason: str


class Run(Listener):
    def __init__(
        self,
        plan: Plan,
        assembly: Assembly,
        recorder: Recorder,
        events: Events,
        clock: Clock,
        resumption: Resumption | None = None,
    ) -> None:
        self.plan = plan
        self.commands = Commands(events.report)
        self.warnings = list(plan.warnings)
        """Reported at the start."""
        self.remaining: Callable[[int, float], float | None] = lambda step_count, step_time: None
        """Gives the time left, where there is a forecast."""
        self.ticker: Ticker | None = None
        self._rig = assembly.rig
        self._recorder = recorder
        self._events = events
        self._report = events.report
        self._clock = clock
        self.resumption = resumption
        self._saved = resumption.state if resumption else {}
        self.sources = Sources(assembly.sources, plan, recorder, clock, events.report, self._moment)
        self.sources.memory = self._saved.get("memory", {})
        self._sensors = self.sources.sensors
        self._journal = Journal(recorder, self._sensors, clock)
        self._supervisor = Supervisor(plan.limits, self._rig.period)
        self._reach = Reach(events.report)
        self._procedure: Procedure | None = None
        self._sample = Sample(0.0, 0.0, 0.0)
        self._state = "starting"
        self._held = False
        self._step_id = 0
        self._demand: Demand | None = None
        events.listeners.append(self._journal.event)
        recorder.snapshots["run"] = self.save
        if before := self._saved.get("procedure"):
            events.position = lambda: (before["time"], before["step_count"])

    def status(self) -> Status:
        """Any thread may call this."""
        waiting = self._state == "running" and self.commands.waiting
        state = "paused" if waiting else self._state
        if self._procedure is None:
            return Status(state)
        signals, missed = self._sensors.signals, self._reach.missed
        status = describe(
            state, self._procedure, self._sample, self._demand, signals, missed, self.remaining
        )
        return replace(status, missed_pictures=self.sources.memory.get("missed_pictures", 0))

    def save(self) -> dict[str, Any]:
        if self._procedure is None:
            return self._saved
        return {
            "procedure": self._procedure.save(),
            "sample": list(self._sample),
            "paused": self.commands.paused,
            "memory": copy.deepcopy(self.sources.memory),
            **self._journal.save(),
        }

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
            await self.sources.stop()
            outcome = await self._close(outcome)
        return outcome

    async def _supervise(self) -> Outcome:
        try:
            try:
                await self._start()
                outcome = await self._control()
                self._rig.drive(None)  # Stops the current sooner than the relays can.
                self.sources.cue(None)
                while (
                    outcome.status == "finished"
                    and self.sources.busy
                    and not self.commands.stop_reason
                ):
                    self._recorder.tick(self._clock.now())
                    await sleep(self._clock, self._rig.period)
                    self.sources.check(self._supervisor)
                return outcome
            except Trip as trip:
                await self._aftermath(trip)
                return Outcome("tripped", str(trip))
        except Fault as fault:
            return Outcome("fault", str(fault))
        except Stopped as stop:
            return Outcome("stopped", str(stop))
        except InputError as refusal:
            return Outcome("refused", str(refusal))

    async def _start(self) -> None:
        self._report("start", self.plan.name)
        for warning in self.warnings:
            self._report("warning", warning)
        sensors, rig = self._sensors, self._rig
        self.sources.start()
        while not self.sources.ready:
            if self.commands.stop_reason:
                raise Stopped(self.commands.stop_reason)
            await sleep(self._clock, rig.period)
            self.sources.check(self._supervisor)
        for channel, value in sensors.values.items():
            self._supervisor.check_slow(channel, value, starting=True)
        self._sample = await rig.start(self.plan.limits, self.plan.zero_every)
        procedure = Procedure(self.plan, self, sensors.signals, rig.noise, rig.period)
        self._journal.follow(procedure, rig)
        if self.resumption:
            await self._resume(procedure, self.resumption)
        self._events.position = lambda: (procedure.time, procedure.step_count)
        self._procedure, self._state = procedure, "running"
        self.ticker = Ticker(self._clock, rig.period)
        if not self._saved:
            procedure.start(self._sample)
        elif procedure.active:
            self._enter(procedure.active.step)
        self._journal.log(self._sample)

    async def _resume(self, procedure: Procedure, resumption: Resumption) -> None:
        state, folder = resumption.state, self._recorder.folder
        if state:
            if not resumption.force:
                require_same_cell(state, self._sample.voltage, self.plan.envelope.cells)
            procedure.restore(state["procedure"])
            if procedure.active is None and procedure.interpreter.frames:
                raise InputError("The plan itself cannot go on from here. Mend it, and start anew.")
            self._journal.restore(state)
            self.commands.paused = state.get("paused", False)

        def reopen() -> int:
            folder.update(status="running", reason="")
            return keep_finished_steps(folder, procedure.step_count + (procedure.active is None))

        try:
            last = await in_thread(reopen)
        except OSError as error:
            raise Fault(f"{folder.path} cannot be written ({error.strerror}). Make room.") from None
        for count, row in sorted(resumption.step_rows.items()):
            if last < count < procedure.step_count + (procedure.active is None):
                self._recorder.add(STEPS, row)
        active = procedure.active
        place = (
            f"in step {procedure.step_count}: {active.step}" if active else "at an end of the plan"
        )
        self._report("resume", "; ".join([place, *resumption.notes]))
        if self.commands.paused:
            self._report("pause", 'Still paused. "cycler continue" goes on.')

    async def _control(self) -> Outcome:
        procedure, rig, journal, commands = self._procedure, self._rig, self._journal, self.commands
        assert procedure and self.ticker
        sample: Sample | None = self._sample
        while procedure.active:
            if commands.stop_reason:
                return Outcome("stopped", commands.stop_reason)
            if sample:
                if self._held != commands.paused:
                    self._held = journal.held = commands.paused
                    journal.log(sample)
                    procedure.active.restart()
                self._demand = demand = None if self._held else procedure.demand(sample)
                rig.drive(demand)
                self._reach.check(demand, sample, rig.at_bound or procedure.active.capped)
            self._recorder.tick(self._clock.now())
            await self.ticker.wait()
            if sample := self._measure(procedure):
                self._watch(procedure, sample)
                if commands.end_step:
                    procedure.end_step(sample, commands.end_step)
                elif not self._held:
                    procedure.decide(sample)
            self.sources.check(self._supervisor)
        return Outcome("finished", "The plan is complete.")

    def _measure(self, procedure: Procedure) -> Sample | None:
        """A sample that the rig kept back is counted and logged, but only the newest decides."""
        while sample := self._rig.measure() or self._insist(procedure):
            self._journal.before_counting(sample)
            procedure.count(sample, sample.time - self._sample.time, held=self._held)
            self._sample = sample
            if not sample.late:
                break
            if self._state != "tripped":
                self._watch(procedure, sample)
        return sample

    def _insist(self, procedure: Procedure) -> Sample | None:
        """A pulse must not grow longer because the rig waits for a second reading."""
        active, waited = procedure.active, self._clock.now() - self._sample.time
        return self._rig.insist() if active and not self._held and active.is_due(waited) else None

    def _watch(self, procedure: Procedure, sample: Sample) -> None:
        self._supervisor.check(sample)
        self._supervisor.check_totals(procedure)
        self._journal.log_if_due(sample)

    def _moment(self) -> Moment | None:
        procedure, sample = self._procedure, self._sample
        if procedure is None:
            return None
        net = procedure.counters.charged - procedure.counters.discharged
        place = procedure.cycle, procedure.step_count, self._step_id
        return Moment(
            procedure.time,
            self._clock.wall(),
            *place,
            sample.voltage,
            sample.current,
            net,
            sample.time,
        )

    async def _aftermath(self, trip: Trip) -> None:
        """Open the current path, and show how the cell relaxes."""
        procedure, journal = self._procedure, self._journal
        if procedure is not None:
            self._rig.drive(None)
        self._state, self._held, self._demand = "tripped", True, None
        self._report("trip", str(trip))
        # Recorded at once, so that a power cut now cannot lead to an automatic resumption.
        self._recorder.snapshots["tripped"] = lambda: str(trip)
        self._recorder.hurry()
        if procedure is None or procedure.active is None or self.ticker is None:
            return
        self.step_ended(self._sample, "tripped")
        end, due = procedure.time + AFTERMATH, 0.0
        while procedure.time < end and not self.commands.stop_reason:
            self._recorder.tick(self._clock.now())
            await self.ticker.wait()
            if sample := self._measure(procedure):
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
        info = self._recorder.folder.info
        stored = (info["status"], info["reason"]) if outcome.status == "refused" else outcome
        try:
            await self._recorder.close(*stored)
        except Fault as fault:
            return outcome if outcome.status == "fault" else Outcome("fault", str(fault))
        return outcome

    def step_began(self, sample: Sample) -> None:
        procedure = self._procedure
        assert procedure and procedure.active
        step = procedure.active.step
        self._reach.begin_step()
        self._journal.step_began(sample)
        self._report("step", f"cycle {procedure.cycle}: {step}")
        self._enter(step)

    def passed(self, marker: Marker) -> None:
        self.sources.cue(marker)

    def warn(self, warning: str) -> None:
        self._report("warning", warning)

    def _enter(self, step: Step) -> None:
        self._step_id = step.id
        self.sources.cue(step)
        if step.kind is Kind.PAUSE:
            self.commands.in_pause_step = True
            self._report("pause", f'{step.name or "The plan waits"}. "cycler continue" goes on.')

    def step_ended(self, sample: Sample, reason: str) -> None:
        self.commands.end_step, self.commands.in_pause_step = None, False
        self._reach.end_step(sample)
        self._journal.step_ended(sample, reason)
