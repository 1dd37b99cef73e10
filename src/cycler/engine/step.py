"""A step while it runs: what it demands of the rig, and when it is over."""

import bisect
import math
from dataclasses import dataclass

from ..core.errors import Trip
from ..core.sample import Demand, Sample
from ..core.units import Dimension, Quantity, amps
from ..plan import Kind, Plan, Step, current_problem
from .counters import Counters, Totals
from .ending import UNKNOWN, Backing, Outside, Sides, Slope, first_met, in_si, reason, watch

CURRENT_SETTLES = 1.0
"""Until then the current is still on its way up, and a taper condition does not count."""
_SMOOTHING = 0.5
_MODES = {Dimension.POWER: "CP", Dimension.RESISTANCE: "CR"}


@dataclass
class StepState:
    """All that has to be saved to carry a step on."""

    start_time: float
    start_totals: Totals
    start_voltage: float
    direction: int
    elapsed: float = 0.0
    dwell_until: float | None = None

    @classmethod
    def begin(cls, step: Step, time: float, totals: Totals, sample: Sample) -> "StepState":
        direction = step.direction
        if step.kind in (Kind.HOLD, Kind.SWEEP) and step.voltage is not None:
            origin = sample.voltage if step.kind is Kind.SWEEP else sample.unloaded_voltage
            if abs(step.voltage - origin) < 1e-3 and sample.current:
                direction = 1 if sample.current > 0 else -1
            else:
                direction = 1 if step.voltage > origin else -1
        voltage = sample.unloaded_voltage if step.rests else sample.voltage
        return cls(time, totals, voltage, direction)


class ActiveStep:
    def __init__(
        self, step: Step, state: StepState, plan: Plan, capacity: float, noise: float, slack: float
    ) -> None:
        """`slack` is half a tick, so that a duration ends on the tick nearest to it."""
        self.step = step
        self.state = state
        self.type = _type_of(step, state.direction)
        self.capped = False
        """A power or a resistance would need more current than is allowed."""
        self._slack = slack
        self._noisy = noise > 0
        limit = plan.limits.current
        self._most = min(
            plan.envelope.current[1], max(min(0.95 * limit, limit - 4 * noise), limit / 2)
        )
        if plan.envelope.paths:
            self._most = limit
        if not capacity:
            _require_no_need_of_it(step)
        self._level = step.direction * in_si(step.level, capacity) if step.level else 0.0
        self._scale = in_si(Quantity(1, step.profile.dimension), capacity) if step.profile else 0.0
        self._check_c_rate(plan)

        heading = 0 if step.kind is Kind.HOLD else state.direction
        watches = watch(step.until, heading, state.start_voltage, capacity)
        self.tapers = [w for w in watches if step.dwell and w.signal == "current" and not w.above]
        self.watches = [each for each in watches if each not in self.tapers]
        self._watches_current = any(each.signal == "current" for each in watches)
        cutoffs = [each for each in watches if each.signal == "voltage"]
        low, high = plan.limits.voltage
        self._cutoffs = self._window = (
            max([low] + [each.threshold for each in cutoffs if not each.above]),
            min([high] + [each.threshold for each in cutoffs if each.above]),
        )
        slopes = [each.threshold for each in watches if each.signal == "dvdt"]
        self.slope = Slope(min(slopes)) if slopes else None
        self.natural_end = math.inf
        if step.profile:
            self.natural_end = step.profile.times[-1]
        elif step.kind is Kind.SWEEP and step.voltage is not None:
            self.natural_end = abs(step.voltage - state.start_voltage) / step.rate
        self._fixed: Demand | None = None
        self._has_window = False
        self._signals: dict[str, float | Sides] = {"charge": 0.0, "energy": 0.0}
        self.restart()

    def take_over(self, before: "ActiveStep") -> None:
        """From itself as it was before an amendment."""
        if not self.tapers or before.tapers != self.tapers:
            self.state.dwell_until = None
        elif self.state.dwell_until is not None:
            self.state.dwell_until += self.step.dwell - before.step.dwell

    def restart(self) -> None:
        """The current has been off, so what was known of it and of the slope no longer holds."""
        self.interrupt()
        self._signals.update(voltage=math.nan, dvdt=math.nan, time=self.state.elapsed)
        if self.slope:
            self.slope.restart()

    def interrupt(self) -> None:
        """The current is off for a moment, and has to come up again."""
        self._flowing = self._current = 0.0
        self._arrived: float | None = None
        """For how long the rig has been giving what is asked of it."""
        self._backing = Backing()
        self._signals["current"] = UNKNOWN
        self._has_window &= self.step.kind not in (Kind.HOLD, Kind.SWEEP)

    def already_met(self, sample: Sample, outside: Outside) -> str | None:
        """Judged without the load of the step before, which this step will not have."""
        signals = {"voltage": sample.unloaded_voltage}
        if sample.current:  # Where the load's share is not known, the first sample has to tell.
            signals["cell_voltage"] = math.nan
            signals["voltage"] += 0.0 if sample.resistance else math.nan
        met = first_met(self.watches, signals, outside)
        return reason(met, outside, "already met") if met else None

    def advance(self, sample: Sample, voltage: Sides, seconds: float, counters: Counters) -> None:
        state, signals = self.state, self._signals
        state.elapsed += seconds
        self._flowing += seconds
        if self._watches_current:
            current = self._judge_current(sample, seconds) if self._noisy else abs(sample.current)
            if self._flowing + self._slack >= CURRENT_SETTLES:
                signals["current"] = current
        start = state.start_totals
        signals["time"] = state.elapsed + self._slack
        signals["voltage"] = voltage
        signals["charge"] = abs(counters.charged - start[0] - counters.discharged + start[1])
        signals["energy"] = abs(counters.energy_in - start[2] - counters.energy_out + start[3])
        if self.slope:
            signals["dvdt"] = self.slope.add(sample.voltage, seconds)

    def _judge_current(self, sample: Sample, seconds: float) -> Sides:
        """It has only fallen if the rig gives what is asked: a held voltage has been reached."""
        share = seconds / (seconds + _SMOOTHING) if self._flowing > _SMOOTHING else 1.0
        self._current += (sample.current - self._current) * share
        if sample.settling:
            self._arrived = None
        else:
            self._arrived = 0.0 if self._arrived is None else self._arrived + seconds
        falling, rising = self._backing.add(abs(self._current))
        if not self._arrived or self._arrived + self._slack < _SMOOTHING:
            return math.nan, rising
        return max(falling, abs(sample.current)), rising

    def end_reason(self, outside: Outside) -> str | None:
        state, signals = self.state, self._signals
        time = state.elapsed + self._slack
        if met := first_met(self.watches, signals, outside):
            return reason(met, outside)
        if state.dwell_until is not None:
            if time >= state.dwell_until:
                return "dwell"
        elif self.tapers and first_met(self.tapers, signals, outside):
            state.dwell_until = state.elapsed + self.step.dwell
        return f"end of {self.step.kind.value}" if time >= self.natural_end else None

    def is_due(self, seconds: float) -> bool:
        """Whether by then its time is up, or its profile goes on to the next level."""
        times = self.step.profile.times if self.step.profile else ()
        ends = [each.threshold for each in self.watches if each.signal == "time"]
        row = bisect.bisect_right(times, self.state.elapsed + self._slack)
        ends += times[row : row + 1]
        return self.state.elapsed + self._slack + seconds >= min(ends, default=math.inf)

    def demand(self, sample: Sample) -> Demand | None:
        step = self.step
        if not self._has_window:
            self._window, self._has_window = self._narrowed(sample.unloaded_voltage), True
            self._fixed = self._fixed_demand()
        if self._fixed is not None or step.rests:
            return self._fixed
        level = self._level
        if step.profile:
            times, levels = step.profile.times, step.profile.levels
            row = bisect.bisect_right(times, self.state.elapsed + self._slack, hi=len(levels)) - 1
            level = levels[row] * self._scale
            if not step.follows_voltage:
                return self._at_current(level)
        if step.kind is Kind.SWEEP:
            rate = step.rate * self.state.direction
            return self._at_voltage(self.state.start_voltage + rate * self.state.elapsed, rate)
        if step.profile or (step.level and step.level.dimension is Dimension.POWER):
            current = level / max(sample.voltage, 0.01)
        else:
            current = sample.unloaded_voltage / (self._level - sample.resistance)
        self.capped = abs(current) > self._most
        return self._at_current(math.copysign(self._most, current) if self.capped else current)

    def _narrowed(self, origin: float) -> tuple[float, float]:
        """A held voltage bounds the drive as a cut-off does, from where the cell is to there."""
        step, (floor, ceiling) = self.step, self._cutoffs
        if step.voltage is None:
            return floor, ceiling
        way = [origin, step.voltage, *[self.state.start_voltage] * (step.kind is Kind.SWEEP)]
        return (
            floor if step.direction > 0 else max(floor, min(way)),
            ceiling if step.direction < 0 else min(ceiling, max(way)),
        )

    def _fixed_demand(self) -> Demand | None:
        step = self.step
        if step.kind is Kind.HOLD:
            return self._at_voltage(step.voltage, 0.0)
        if step.level and step.level.dimension not in _MODES:
            return self._at_current(self._level)
        return None

    def _at_current(self, current: float) -> Demand:
        if self.step.voltage is None:
            return Demand(current, current, None, 0.0, *self._window)
        low, high = min(current, 0.0), max(current, 0.0)
        return Demand(low, high, self.step.voltage, 0.0, *self._window)

    def _at_voltage(self, voltage: float | None, rate: float) -> Demand:
        return Demand(-self._most, self._most, voltage, rate, *self._window)

    def _check_c_rate(self, plan: Plan) -> None:
        """`set_capacity` can have moved a C-rate since the plan was checked."""
        step, profile = self.step, self.step.profile
        if step.level and step.level.dimension is Dimension.C_RATE:
            current = self._level
        elif (
            profile
            and profile.dimension is Dimension.C_RATE
            and (profile.highest or profile.lowest)
        ):
            current = max(profile.highest, profile.lowest, key=abs) * self._scale
        else:
            return
        if problem := current_problem(current, step.voltage, plan.limits, plan.envelope):
            raise Trip(
                f"With the capacity that set_capacity measured, the C-rate on line {step.line} is "
                f"{amps(current)}, which {problem}"
            )


def _require_no_need_of_it(step: Step) -> None:
    """Of a capacity."""
    amounts = [step.level, step.profile, *(each.threshold for each in step.until)]
    shares = any(
        each.signal in ("charge", "soc") and each.threshold.dimension is Dimension.FRACTION
        for each in step.until
    )
    if shares or any(each and each.dimension is Dimension.C_RATE for each in amounts):
        raise Trip(
            f"The {'percentage' if shares else 'C-rate'} on line {step.line} has no capacity to go "
            "by: the step with set_capacity measured none, or a skip cut its measurement short. "
            'Add "capacity" under "cell", and start anew.'
        )


def _type_of(step: Step, direction: int) -> str:
    if step.rests or step.kind in (Kind.SWEEP, Kind.PROFILE):
        return step.kind.name
    mode = _MODES.get(step.level.dimension, "CC") if step.level else ""
    return f"{mode}{'' if step.voltage is None else 'CV'}_{'CHG' if direction > 0 else 'DCH'}"
