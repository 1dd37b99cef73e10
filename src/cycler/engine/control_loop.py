"""The control tick: measure, count, supervise, log, decide, and drive."""

from dataclasses import replace

from ..core.sample import Demand, Sample
from ..core.states import Ending, Outcome
from ..plan import Plan
from .checkpoint import Checkpoint
from .parts import Parts
from .procedure import Procedure
from .ticker import Ticker

AFTERMATH = 5.0
"""How long logging goes on after a trip."""
_AFTERMATH_EVERY = 0.5
_TO_COME_DOWN = 20
"""Ticks that the regulator gets to bring the current under an amendment's lower limit."""


class ControlLoop:
    def __init__(self, procedure: Procedure, parts: Parts, first: Sample) -> None:
        self.procedure = procedure
        self.sample = first
        """The newest that was believed."""
        self.demand: Demand | None = None
        self.ticker = Ticker(parts.clock, parts.rig.period)
        self._parts = parts
        self._held = self._tripped = False
        self._tighten_by: int | None = None

    async def run(self) -> Outcome | None:
        """To the plan's end, a stop, or with None a change of cells. Raises Trip or Fault."""
        procedure, parts, commands = self.procedure, self._parts, self._parts.commands
        sample: Sample | None = self.sample
        while active := procedure.active:
            if commands.stop_reason:
                return Outcome(Ending.STOPPED, commands.stop_reason)
            if active.step.change_cell:
                self.demand = None
                return None
            if sample:
                if self._held != commands.paused:
                    self._held = parts.journal.held = commands.paused
                    parts.sources.pause(self._held)
                    parts.journal.log(sample)
                    active.restart()
                self.demand = demand = None if self._held else procedure.demand(sample)
                parts.rig.drive(demand)
                parts.reach.check(demand, sample, parts.rig.at_bound or active.capped)
            if sample := await self._next_sample():
                self._watch(sample)
                if commands.end_step:
                    procedure.end_step(sample, commands.end_step)
                elif commands.requests:
                    commands.carry_out(sample)
                elif not self._held:
                    procedure.decide(sample)
            parts.sources.check(parts.supervisor)
        return Outcome(Ending.FINISHED, procedure.closing_line)

    def set_limits(self, plan: Plan) -> None:
        parts, limits = self._parts, plan.limits
        comes_down = abs(self.sample.current) > limits.current
        if comes_down:
            limits = replace(limits, current=parts.supervisor.limits.current)
        self._tighten_by = self.ticker.ticks + _TO_COME_DOWN if comes_down else None
        parts.set_limits(limits, plan.zero_every)

    def pass_time_until(self, sample: Sample) -> None:
        """With no current, and outside the ticks."""
        self.procedure.count(sample, sample.time - self.sample.time)
        self.sample = sample

    def checkpoint(self) -> Checkpoint:
        """It shares its values with the run, so write it out before the next tick."""
        parts = self._parts
        return Checkpoint(
            procedure=self.procedure.progress(),
            sample=self.sample,
            memory=parts.sources.memory,
            rows=parts.journal.rows,
            resistance=parts.journal.resistance,
            step_rows=dict(parts.journal.step_rows),
        )

    def trip(self) -> None:
        """Open the current path, for good."""
        self._parts.rig.drive(None)
        self._tripped, self._held, self.demand = True, True, None

    async def log_aftermath(self) -> None:
        """After a trip, show how the cell relaxes."""
        procedure, parts = self.procedure, self._parts
        end, due = procedure.time + AFTERMATH, 0.0
        while procedure.time < end and not parts.commands.stop_reason:
            if sample := await self._next_sample():
                parts.rig.drive(None)
                if procedure.time >= due:
                    due = procedure.time + _AFTERMATH_EVERY
                    parts.journal.log(sample)
        parts.journal.log(self.sample)

    async def _next_sample(self) -> Sample | None:
        """A sample that the rig kept back is counted and logged, but only the newest decides."""
        parts = self._parts
        if self.sample.current:
            parts.recorder.note_current()
        parts.recorder.tick(now := parts.clock.now())
        parts.wall_clock.check(now)
        await self.ticker.wait()
        while sample := parts.rig.measure() or self._insist():
            parts.journal.before_counting(sample)
            self.procedure.count(sample, sample.time - self.sample.time, held=self._held)
            self.sample = sample
            if not sample.late:
                break
            if not self._tripped:
                self._watch(sample)
        return sample

    def _insist(self) -> Sample | None:
        """A pulse must not grow longer because the rig waits for a second reading."""
        active, waited = self.procedure.active, self._parts.clock.now() - self.sample.time
        due = active and not self._held and active.is_due(waited)
        return self._parts.rig.insist() if due else None

    def _watch(self, sample: Sample) -> None:
        parts = self._parts
        if self._tighten_by is not None and self.ticker.ticks >= self._tighten_by:
            plan, self._tighten_by = self.procedure.plan, None
            parts.set_limits(plan.limits, plan.zero_every)
        parts.supervisor.check(sample)
        parts.supervisor.check_totals(self.procedure)
        parts.journal.log_if_due(sample)
