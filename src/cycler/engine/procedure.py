"""A plan in progress: samples go in, demands come out. No I/O and no clock of its own."""

from dataclasses import asdict
from typing import Any

from ..core.sample import Demand, Sample
from ..core.units import Dimension, show
from ..plan import Marker, NewCycle, Plan, Step
from ..record.columns import SKIPPED
from .counters import Counters, Totals
from .cycles import CycleRule
from .ending import Backing, Outside, Sides
from .interpreter import Frame, Gauge, Interpreter
from .step import ActiveStep, StepState

_NOISE_BAND_SECONDS = 4.0
_AT_ONCE = 0.5
_STEPS_PER_TICK = 20
_SAVED = ("time", "worked", "cycle", "step_count", "cycle_start", "capacity")
_NOT_IDLE = ("time", "end of profile", "continue", SKIPPED)


class Listener:
    """Is told how the procedure goes on. This one does nothing about it."""

    def step_began(self, sample: Sample) -> None: ...

    def step_ended(self, sample: Sample, reason: str) -> None: ...

    def passed(self, marker: Marker) -> None: ...

    def warn(self, warning: str) -> None: ...


class Procedure:
    def __init__(
        self, plan: Plan, listener: Listener, outside: Outside, noise: float, period: float
    ) -> None:
        self.plan = plan
        self._listener = listener
        self._outside = outside
        self._noise = noise
        self._slack = period / 2
        self.counters = Counters(noise * _NOISE_BAND_SECONDS)
        self.time = 0.0
        """Test time."""
        self.worked = 0.0
        """The sum of the steps' own clocks."""
        self.cycle = self.step_count = 0
        self.cycle_start = Totals()
        self.capacity = plan.cell.capacity or 0.0
        self.active: ActiveStep | None = None
        """None before the start and after the end."""
        self.rule = CycleRule(plan.cycle_starts)
        self.after_skip = False
        """The last step with a current was skipped, so the cell is not where the plan expects."""
        self._backlog = False
        self._backing = Backing(exact=noise == 0)
        self._voltage: Sides = (0.0, 0.0)

    def prepare(self, sample: Sample) -> None:
        self.interpreter = Interpreter(self.plan.steps, [Frame(self.gauge(sample.voltage))])

    def start(self, sample: Sample) -> None:
        self.prepare(sample)
        self._begin_next(sample)

    def save(self) -> dict[str, Any]:
        """Plain values, from which `restore` carries on."""
        return {
            **{name: getattr(self, name) for name in _SAVED},
            "after_skip": self.after_skip,
            "counters": asdict(self.counters),
            "rule": asdict(self.rule),
            "frames": [asdict(frame) for frame in self.interpreter.frames],
            "step": asdict(self.active.state) if self.active else None,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for name in _SAVED:
            setattr(self, name, saved[name])
        self.after_skip = saved.get("after_skip", False)
        self.cycle_start = Totals(*self.cycle_start)
        self.counters = Counters(**saved["counters"] | {"noise_band": self.counters.noise_band})
        self.rule = CycleRule(**saved["rule"])
        frames = [Frame(**each | {"began": Gauge(*each["began"])}) for each in saved["frames"]]
        self.interpreter = Interpreter(self.plan.steps, frames)
        if state := saved["step"]:
            step = self.interpreter.entry
            assert isinstance(step, Step)
            state = StepState(**state | {"start_totals": Totals(*state["start_totals"])})
            step = step.going(state.direction)
            self.active = ActiveStep(
                step, state, self.plan, self.capacity, self._noise, self._slack
            )

    def count(self, sample: Sample, seconds: float, *, held: bool = False) -> None:
        """Take in the time since the last sample. While `held`, the step's clock stands still."""
        self.time += seconds
        if sample.current:
            self.counters.count(sample.current * seconds * sample.flowed, sample.voltage)
        self._voltage = self._backing.add(sample.voltage)
        if self.active is None or held or self._backlog:
            return
        if sample.switching:
            self.active.interrupt()
        else:
            self.worked += seconds
            self.active.advance(sample, self._voltage, seconds, self.counters)

    def decide(self, sample: Sample) -> None:
        """End the step if it is over, and begin the next."""
        active = self.active
        if active is None or sample.switching:
            return
        if self._backlog:
            reason = self._already_met(active, sample)
        else:
            reason = active.end_reason(self._outside)
            if self.interpreter.watched:
                reason = self._repeat_ended(self._voltage) or reason
        self._backlog = False
        if reason:
            self.end_step(sample, reason)

    def demand(self, sample: Sample) -> Demand | None:
        return self.active.demand(sample) if self.active and not self._backlog else None

    def end_step(self, sample: Sample, reason: str) -> None:
        self.finish(sample, reason)
        self._begin_next(sample)

    def gauge(self, voltage: float) -> Gauge:
        charged, discharged, energy_in, energy_out = self.counters.totals
        return Gauge(self.worked, voltage, charged - discharged, energy_in - energy_out, discharged)

    def next_entry(self, gauge: Gauge) -> Step | Marker | None:
        return self.interpreter.next(gauge, after_skip=self.after_skip)

    def finish(self, sample: Sample, reason: str) -> None:
        active = self.active
        assert active is not None
        self._listener.step_ended(sample, reason)
        self.active = None
        if active.state.elapsed > _AT_ONCE or reason in _NOT_IDLE:
            self.interpreter.note_work()
        if active.step.rests:
            return
        if active.step.set_capacity:
            self._set_capacity(active, spoilt=reason == SKIPPED or self.after_skip)
        self.after_skip = reason == SKIPPED
        if self.after_skip:
            self.interpreter.note_skip()

    def _set_capacity(self, active: ActiveStep, *, spoilt: bool) -> None:
        moved = self.counters.totals.since(active.state.start_totals)
        measured = abs(moved.charged - moved.discharged)
        if not spoilt:
            self.capacity = measured
            return
        kept = f", and C-rates stay based on {show(self.capacity, Dimension.CHARGE)}"
        self._listener.warn(
            f"Because of a skip, the {show(measured, Dimension.CHARGE)} that the step on line "
            f"{active.step.line} moved is not taken for the capacity{kept * bool(self.capacity)}."
        )

    def _begin_next(self, sample: Sample) -> None:
        """Steps that are over before they start get no current, and are passed over here."""
        for passed_over in range(_STEPS_PER_TICK + 1):
            gauge = self.gauge(sample.unloaded_voltage)
            while isinstance(step := self.next_entry(gauge), Marker):
                self.rule.marked |= isinstance(step, NewCycle)
                self._listener.passed(step)
            if step is None:
                return
            active = self.begin(step, sample)
            # Thousands of them in one go would hold up the tick, so the rest wait for the next.
            self._backlog = passed_over == _STEPS_PER_TICK
            reason = None if self._backlog else self._already_met(active, sample)
            if reason is None:
                return
            self.finish(sample, reason)

    def begin(self, step: Step, sample: Sample) -> ActiveStep:
        totals = self.counters.totals
        step = step.going(1 if (step.target or 0) > sample.unloaded_voltage else -1)
        state = StepState.begin(step, self.time, totals, sample)
        self.active = ActiveStep(step, state, self.plan, self.capacity, self._noise, self._slack)
        self.step_count += 1
        self.counters.direction = step.direction or self.counters.direction
        if self.rule.begins_cycle(step.kind):
            self.cycle += 1
            self.cycle_start = totals
        self._listener.step_began(sample)
        return self.active

    def _already_met(self, active: ActiveStep, sample: Sample) -> str | None:
        ended = self._repeat_ended(sample.unloaded_voltage)
        return ended or active.already_met(sample, self._outside)

    def _repeat_ended(self, voltage: float | Sides) -> str | None:
        signal = self.interpreter.leave_ended_repeat(
            self.gauge(0.0), voltage, self._slack, self._outside
        )
        return f"{signal} of repeat" if signal else None
