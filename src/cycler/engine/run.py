"""The course of one run, from its start to the one way out, which opens the relays."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.clock import Clock
from ..core.errors import Fault, InputError, Stopped, Trip
from ..core.sample import Sample, without_a_cell
from ..core.slow_source import Moment
from ..core.states import BUG, Ending, Outcome, Stage
from ..plan import Plan
from ..record import DISK_LOST, Recorder
from ..rigs import Assembly, says_cell_is_gone
from .background import Sources
from .cell_change import begins_with_a_change, change_cell
from .checkpoint import Checkpoint
from .commands import Commands
from .control_loop import ControlLoop
from .events import Events
from .journal import Journal
from .limits import Supervisor
from .parts import Parts
from .procedure import Procedure
from .reach import Reach
from .resuming import Resumption
from .starting import check_bench, take_up
from .status import Status, describe, moment_of
from .steering import Amendment, amend, skip_to
from .ticker import Ticker
from .transitions import Transitions
from .wall_clock import WallClockWatch
from .watchdog import Watchdog

_TO_CHANGE_CELLS = ' To change cells in a pause, add "change_cell: true" to a pause step.'


class Run:
    def __init__(
        self,
        plan: Plan,
        assembly: Assembly,
        recorder: Recorder,
        events: Events,
        clock: Clock,
        resumption: Resumption | None = None,
        amendment: Amendment | None = None,
    ) -> None:
        """An `amendment` takes the place of `plan` as soon as the run has been taken up."""
        self._first_plan, self._amendment = plan, amendment
        coming = amendment.plan if amendment else plan
        self.resumption = resumption
        self.commands = Commands(events.report)
        self.sources = Sources(
            assembly.sources, coming, recorder, clock, events.report, self._moment
        )
        self.warnings = list(coming.warnings)
        """Reported at the start."""
        self.remaining: Callable[[int, float], float | None] = lambda step_count, step_time: None
        """Gives the time left, where there is a forecast."""
        self.parts = Parts(
            rig=assembly.rig,
            sources=self.sources,
            supervisor=Supervisor(coming.limits, assembly.rig.period),
            reach=Reach(events.report),
            commands=self.commands,
            journal=Journal(recorder, self.sources.sensors, clock),
            recorder=recorder,
            clock=clock,
            wall_clock=WallClockWatch(clock, events.report),
            report=events.report,
        )
        self.unsaved: Outcome | None = None
        """How it really ended, if a lost disk could not take its last rows and its status."""
        self._events = events
        self._transitions = Transitions(self.parts)
        self._loop: ControlLoop | None = None
        """None until the checks of the start have passed."""
        self._ending: Ending | None = None
        self._saved = saved = resumption.checkpoint if resumption else None
        events.listeners.append(self.parts.journal.event)
        recorder.snapshots["run"] = self._save
        if saved:
            self.sources.memory, self.commands.paused = saved.memory, saved.paused
            events.position = lambda: (saved.procedure.time, saved.procedure.step_count)

    @property
    def plan(self) -> Plan:
        return self._loop.procedure.plan if self._loop else self._first_plan

    def place(self) -> Checkpoint:
        """Where it is, for one who wants to change its course."""
        return self._steerable().checkpoint()

    def amend(self, amendment: Amendment) -> "asyncio.Future[None]":
        self._steerable()
        return self.commands.at_next_tick(partial(self._amend, amendment))

    def skip_to(self, step: str) -> "asyncio.Future[None]":
        return self.commands.at_next_tick(partial(skip_to, step, self._steerable(), self.parts))

    def _amend(self, amendment: Amendment, sample: Sample) -> None:
        assert self._loop
        amend(amendment, self._loop, self.parts, sample)
        self.remaining = amendment.remaining

    def _steerable(self) -> ControlLoop:
        loop = self._loop
        if loop is None or self._ending or not (loop.procedure.active and loop.sample.has_cell):
            raise InputError("The run is starting, ending or changing cells. Wait until it runs.")
        return loop

    @property
    def ticker(self) -> Ticker | None:
        return self._loop.ticker if self._loop else None

    def status(self) -> Status:
        """Any thread may call this."""
        if self._loop is None:
            return Status(self._ending or Stage.STARTING)
        stage = Stage.RUNNING if self._loop.sample.has_cell else Stage.STARTING
        if self.commands.waiting and (stage is Stage.RUNNING or not self.commands.end_step):
            stage = Stage.PAUSED
        return describe(self._ending or stage, self._loop, self.parts, self.remaining)

    async def execute(self) -> Outcome:
        """Every way out of a run leads through here, a bug's exception included."""
        rig, outcome = self.parts.rig, BUG
        try:
            with Watchdog(rig.shut_down, self.parts.report):
                outcome = await self._to_its_end()
        except asyncio.CancelledError:
            outcome = Outcome(Ending.STOPPED, "The run was cancelled.")
            raise
        finally:
            try:
                rig.shut_down(outcome.reason if outcome.status is Ending.FAULT else None)
            except Fault as fault:
                outcome = Outcome(Ending.FAULT, str(fault))
            await self.sources.stop()
            outcome = await self._close(outcome)
        return outcome

    async def _to_its_end(self) -> Outcome:
        try:
            try:
                loop = await self._start()
                while (outcome := await loop.run()) is None:
                    await change_cell(loop, self.parts)
                if loop.sample.has_cell:
                    await self.parts.wind_down()
                return outcome
            except Trip as trip:
                await self._after_trip(trip)
                return Outcome(Ending.TRIPPED, str(trip))
        except Fault as fault:
            taken_out = self.commands.waiting and says_cell_is_gone(str(fault))
            return Outcome(Ending.FAULT, f"{fault}{_TO_CHANGE_CELLS * taken_out}")
        except Stopped as stop:
            return Outcome(Ending.STOPPED, str(stop))
        except InputError as refusal:
            return Outcome(Ending.REFUSED, str(refusal))

    async def _start(self) -> ControlLoop:
        parts, rig, transitions = self.parts, self.parts.rig, self._transitions
        parts.report("start", self.plan.name)
        for warning in self.warnings:
            parts.report("warning", warning)
        amendment = self._amendment
        if begins_with_a_change(self.plan, self._saved) and not amendment:
            first = without_a_cell(parts.clock.now())
        else:
            first = await check_bench(amendment.plan if amendment else self.plan, parts)
        signals = self.sources.sensors.signals
        procedure = Procedure(self.plan, transitions, signals, rig.noise, rig.period)
        transitions.follow(procedure)
        if self.resumption:
            await take_up(self.resumption, procedure, parts, first, is_amended=bool(amendment))
        self._events.position = lambda: (procedure.time, procedure.step_count)
        self._loop = ControlLoop(procedure, parts, first)
        if not self._saved:
            procedure.start(first)
        elif procedure.active:
            transitions.enter(procedure.active.step)
        if amendment:
            self._amend(amendment, first)
        parts.journal.log(first)
        return self._loop

    async def _after_trip(self, trip: Trip) -> None:
        loop, parts = self._loop, self.parts
        loop = loop if loop and loop.sample.has_cell else None
        if loop:
            loop.trip()
        self._ending = Ending.TRIPPED
        parts.report("trip", str(trip))
        # Recorded at once, so that a power cut now cannot lead to an automatic resumption.
        parts.recorder.snapshots["tripped"] = lambda: str(trip)
        parts.recorder.hurry()
        if loop and loop.procedure.active:
            self._transitions.step_ended(loop.sample, Ending.TRIPPED)
            await loop.log_aftermath()

    async def _close(self, outcome: Outcome) -> Outcome:
        loop, parts = self._loop, self.parts
        while self.commands.requests:
            self.commands.carry_out(None)
        ended = self._ending is Ending.TRIPPED and loop and loop.sample.has_cell
        if loop and loop.procedure.active and not ended:
            self._transitions.step_ended(loop.sample, outcome.status)
        self._ending = outcome.status
        if outcome.status is Ending.FAULT:
            parts.report("fault", outcome.reason)
        parts.report("end", f"{outcome.status}: {outcome.reason}")
        info = parts.recorder.folder.info
        refused = outcome.status is Ending.REFUSED
        try:
            await parts.recorder.close(*((info["status"], info["reason"]) if refused else outcome))
        except Fault as fault:
            self.unsaved = outcome if str(fault).startswith(DISK_LOST) and not refused else None
            return outcome if outcome.status is Ending.FAULT else Outcome(Ending.FAULT, str(fault))
        return outcome

    def _save(self) -> dict[str, Any]:
        saved = self._loop.checkpoint() if self._loop else self._saved
        return saved.model_dump() | {"paused": self.commands.paused} if saved else {}

    def _moment(self) -> Moment | None:
        loop = self._loop
        if loop is None or not loop.sample.has_cell:
            return None
        return moment_of(loop, self._transitions.step_id, self.parts.clock.wall())
