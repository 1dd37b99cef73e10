"""A plan in progress: samples go in, demands come out. No I/O and no clock of its own."""

from collections import ChainMap
from dataclasses import replace

from ..core.errors import Trip
from ..core.sample import Demand, Sample
from ..core.units import Dimension, show, volts
from ..plan import Kind, Marker, NewCycle, Plan, Step, retention_of, voltage_problem
from ..record.columns import JUMPED, SKIPPED
from .checkpoint import Progress
from .counters import Counters, Totals
from .cycles import CycleRule
from .ending import UNKNOWN, Backing, Outside, Sides
from .interpreter import Frame, Gauge, Interpreter
from .landmarks import Landmarks
from .step import ActiveStep, StepState

_NOISE_BAND_SECONDS = 4.0
_AT_ONCE = 0.5
_STEPS_PER_TICK = 20
_NOT_IDLE = ("time", "end of profile", "continue", SKIPPED, JUMPED)


class Listener:
    """Is told how the procedure goes on. This one does nothing about it."""

    def step_began(self, sample: Sample) -> None: ...

    def step_ended(self, sample: Sample, reason: str) -> None: ...

    def passed(self, marker: Marker) -> None: ...

    def report(self, kind: str, detail: str) -> None: ...


class Procedure:
    def __init__(
        self, plan: Plan, listener: Listener, outside: Outside, noise: float, period: float
    ) -> None:
        self.plan = plan
        self._listener = listener
        self._own: dict[str, Sides] = {}
        self.version = 1
        self.highest_id = 0
        """Of the steps of the plan's earlier versions."""
        self._outside: Outside = ChainMap(self._own, outside)  # type: ignore[arg-type]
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
        self.landmarks = Landmarks()
        self.last_loop_end = ""
        """Why the last loop that ended on a condition did."""
        self._backlog = False
        self._backing = Backing(exact=noise == 0)
        self._voltage: Sides = (0.0, 0.0)

    def prepare(self, sample: Sample) -> None:
        self.stand_at([Frame(self.gauge(sample.voltage))])

    def stand_at(self, frames: list[Frame]) -> None:
        self.interpreter = Interpreter(self.plan.steps, frames, self.capacity, self.landmarks)

    @property
    def soc(self) -> float | None:
        """Counted on from the last `set_soc`."""
        if self.landmarks.soc is None or not self.capacity:
            return None
        soc, net = self.landmarks.soc
        return soc + (self.counters.net - net) / self.capacity

    def _publish_soc(self) -> None:
        self._own["soc"] = UNKNOWN if (soc := self.soc) is None else (soc, soc)

    def start(self, sample: Sample) -> None:
        self.prepare(sample)
        self.begin_next(sample)

    def meet_cell(self, voltage: float, noise: float) -> None:
        """Another cell has passed the checks of a start. The counters go on."""
        self._noise, self._backing = noise, Backing(exact=noise == 0)
        self.counters.noise_band = noise * _NOISE_BAND_SECONDS
        for frame in self.interpreter.frames:
            frame.began = frame.began._replace(voltage=voltage)
        self.stand_at(self.interpreter.frames)

    def progress(self) -> Progress:
        return Progress(
            time=self.time,
            worked=self.worked,
            cycle=self.cycle,
            step_count=self.step_count,
            cycle_start=self.cycle_start,
            capacity=self.capacity,
            after_skip=self.after_skip,
            landmarks=self.landmarks,
            last_loop_end=self.last_loop_end,
            version=self.version,
            highest_id=self.highest_id,
            counters=self.counters,
            rule=self.rule,
            frames=self.interpreter.frames,
            step=self.active.state if self.active else None,
        )

    def restore(self, saved: Progress) -> None:
        self.time, self.worked = saved.time, saved.worked
        self.cycle, self.step_count = saved.cycle, saved.step_count
        self.cycle_start, self.capacity = saved.cycle_start, saved.capacity
        self.after_skip, self.rule = saved.after_skip, saved.rule
        self.counters = replace(saved.counters, noise_band=self.counters.noise_band)
        self.landmarks, self.last_loop_end = saved.landmarks, saved.last_loop_end
        self.version, self.highest_id, self.active = saved.version, saved.highest_id, None
        self.stand_at(saved.frames)
        self._publish_soc()
        if state := saved.step:
            step = self.interpreter.entry
            assert isinstance(step, Step)
            step = self._with_its_voltage(step).going(state.direction)
            self.active = ActiveStep(
                step, state, self.plan, self.capacity, self._noise, self._slack
            )

    def count(self, sample: Sample, seconds: float, *, held: bool = False) -> None:
        """Take in the time since the last sample. While `held`, the step's clock stands still."""
        self.time += seconds
        if sample.current:
            self.counters.count(sample.current * seconds * sample.flowed, sample.voltage)
            if self.landmarks.soc:
                self._publish_soc()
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
        self.begin_next(sample)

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
        self._note_landmarks(active, sample, reason)
        if active.step.rests:
            return
        if active.step.set_capacity:
            self._set_capacity(active, spoilt=reason == SKIPPED or self.after_skip)
        self.after_skip = reason == SKIPPED
        if self.after_skip:
            self.interpreter.note_skip()

    def _note_landmarks(self, active: ActiveStep, sample: Sample, reason: str) -> None:
        step, marks, totals = active.step, self.landmarks, self.counters.totals
        whole = reason not in (SKIPPED, JUMPED) and not reason.endswith("of repeat")
        if step.change_cell:
            marks.forget_the_cell()
        if step.rests and active.state.elapsed:
            marks.ocv = sample.voltage
        if step.name and not step.rests and whole and not self.after_skip:
            moved = totals.since(active.state.start_totals)
            marks.note_delivery(retention_of(step.name), abs(moved.net))
        if step.set_soc is not None:
            if whole or (step.rests and not self.after_skip):
                marks.soc = step.set_soc, totals.net
            else:
                cause = f"The step on line {step.line} was cut short"
                self._listener.report("warning", f"{cause}, so it sets no state of charge.")
        self._publish_soc()

    def _set_capacity(self, active: ActiveStep, *, spoilt: bool) -> None:
        moved = self.counters.totals.since(active.state.start_totals)
        measured = abs(moved.net)
        if not spoilt:
            self.capacity, endings = measured, self.interpreter.endings
            self.stand_at(self.interpreter.frames)
            self.interpreter.endings = endings
            self._publish_soc()
            return
        kept = f", and C-rates stay based on {show(self.capacity, Dimension.CHARGE)}"
        self._listener.report(
            "warning",
            f"Because of a skip, the {show(measured, Dimension.CHARGE)} that the step on line "
            f"{active.step.line} moved is not taken for the capacity{kept * bool(self.capacity)}.",
        )

    def begin_next(self, sample: Sample) -> None:
        """Steps that are over before they start get no current, and are passed over here."""
        for passed_over in range(_STEPS_PER_TICK + 1):
            gauge = self.gauge(sample.unloaded_voltage)
            while isinstance(step := self.next_entry(gauge), Marker):
                self.rule.marked |= isinstance(step, NewCycle)
                self._listener.passed(step)
            while self.interpreter.endings:
                self.last_loop_end = self.interpreter.endings.pop(0)
                self._listener.report("loop", self.last_loop_end)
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
        step = self._with_its_voltage(step)
        if self.landmarks.soc is None and any(each.signal == "soc" for each in step.until):
            raise Trip(
                f'The "soc" on line {step.line} is not known, since the step that sets it did not '
                "run to its end. Go to that step with --to."
            )
        step = step.going(1 if (step.target or 0) > sample.unloaded_voltage else -1)
        state = StepState.begin(step, self.time, totals, sample)
        self.active = ActiveStep(step, state, self.plan, self.capacity, self._noise, self._slack)
        self.step_count += 1
        self.counters.direction = step.direction or self.counters.direction
        if self.rule.begins_cycle(step.kind if step.starts_cycle else Kind.REST):
            self.cycle += 1
            self.cycle_start = totals
        self._listener.step_began(sample)
        return self.active

    def _with_its_voltage(self, step: Step) -> Step:
        if not step.from_ocv or step.voltage is None:
            return step
        if self.landmarks.ocv is None:
            raise Trip(
                f'No rest has given the "ocv" on line {step.line}. Put a timed one before it.'
            )
        voltage = self.landmarks.ocv + step.voltage
        if problem := voltage_problem(voltage, self.plan.limits, self.plan.envelope):
            raise Trip(
                f'With an "ocv" of {volts(self.landmarks.ocv)}, the voltage on line {step.line} is '
                f"{volts(voltage)}, which {problem}"
            )
        return replace(step, voltage=voltage, from_ocv=False)

    @property
    def closing_line(self) -> str:
        return f"The plan is complete. {self.last_loop_end}".strip()

    def _already_met(self, active: ActiveStep, sample: Sample) -> str | None:
        ended = self._repeat_ended(sample.unloaded_voltage)
        return ended or active.already_met(sample, self._outside)

    def _repeat_ended(self, voltage: float | Sides) -> str | None:
        signal = self.interpreter.leave_ended_repeat(
            self.gauge(0.0), voltage, self._slack, self._outside
        )
        return f"{signal} of repeat" if signal else None
