"""The engine's own procedure, run on an ideal source in large steps."""

import bisect
import math
import time

from ..cell import CellModel
from ..core.errors import Trip
from ..core.sample import Demand, Sample
from ..core.slow_source import Channel
from ..engine import (
    CURRENT_CHANGE,
    CURRENT_SETTLES,
    Listener,
    Procedure,
    Progress,
    Supervisor,
    Watch,
)
from ..plan import Camera, Kind, Marker, Plan, Repeat, Snapshot, Step, count_steps, find_path, walk
from .ideal_source import Fence, Move, Source, Trial, advance, settle
from .misgivings import Misgivings
from .result import Forecast
from .zero_advice import Unzeroed

_TICK = 1e-6
_NEVER = 10 * 365 * 86400.0
_BYTES_PER_ROW = 195
"""A row of the log takes 150, and its backup 45."""
_BYTES_PER_STEP = 280
_BYTES_PER_READING = 58
"""A sensor's row takes about 50, and its backup 8."""
_BYTES_PER_PIXEL = 1.5
"""As PNG. The builders' 1600×1200 pictures took 25 GB a day."""
_ANY_CELL = Channel(None, "cell_voltage", "voltage of each cell", 0.0)
ENDLESS = "The plan is endless: it repeats until it is stopped."


def is_endless(entry: Step | Repeat) -> bool:
    return isinstance(entry, Repeat) and entry.count is None and not entry.until


class Forecaster(Listener):
    def __init__(self, plan: Plan, cell: CellModel) -> None:
        self._plan = plan
        self._cell = cell
        self._outside: dict[str, tuple[float, float]] = {}
        self._supervisor = Supervisor(plan.limits, 1.0)
        (low, high), cells = plan.limits.voltage, plan.envelope.cells
        least, most = plan.limits.cell_voltage or (-math.inf, math.inf)
        self._window = max(low, least * cells), min(high, most * cells)
        self._procedure = Procedure(plan, self, self._outside, 0.0, _TICK)
        self._result = Forecast()
        self._sample = Sample(0.0, cell.inner_voltage, 0.0, cell.resistance)
        self._lowest = self._highest = self._sample.voltage
        self._rows = self._snapshots = 0.0
        self._path: object = None
        self._passes: dict[int, tuple[int, float]] = {}
        self._fine = "energy" in plan.signals
        self._unzeroed = Unzeroed(plan)
        self._misgivings = Misgivings(plan, cell.capacity if plan.cell.capacity else 0.0)
        self._last_move = 1.0

    @property
    def is_complete(self) -> bool:
        return self._procedure.active is None

    def run(self, deadline: float, start: Progress | None = None) -> Forecast:
        """From `start` the figures still cover the whole run."""
        procedure, result = self._procedure, self._result
        try:
            self._observe(self._sample)
            procedure.start(self._sample) if start is None else self._take_up(start)
            while procedure.active and not result.notes and time.monotonic() < deadline:
                self._advance()
        except Trip as trip:
            where = f"On line {procedure.active.step.line}: " if procedure.active else ""
            result.verdict, result.trip = "trips", where + str(trip)
        else:
            if procedure.active is None:
                result.verdict = "finishes"
        scale = self._extrapolate() if result.verdict == "unknown" and not result.notes else 1.0
        result.seconds = procedure.time * scale
        whole = math.inf if result.verdict == "endless" else result.seconds
        result.advice = self._unzeroed.advice(procedure.time, whole)
        result.warnings = self._misgivings.as_warnings()
        if procedure.last_loop_end:
            result.notes.append(procedure.last_loop_end.replace(" ended on ", " ends on "))
        result.cycles = round(procedure.cycle * scale)
        result.steps = round(procedure.step_count * scale)
        result.charged = procedure.counters.charged * scale
        result.discharged = procedure.counters.discharged * scale
        result.relay_operations = round(result.relay_operations * scale)
        result.voltage = self._lowest, self._highest
        result.disk_bytes = self._rows * scale * _BYTES_PER_ROW + result.steps * _BYTES_PER_STEP
        result.pictures, stored = self._picture_bytes(result.seconds, self._snapshots * scale)
        readings = result.seconds * self._plan.envelope.readings
        result.disk_bytes += stored + readings * _BYTES_PER_READING
        return result

    def _take_up(self, start: Progress) -> None:
        procedure = self._procedure
        procedure.restore(start.model_copy(deep=True))
        began = start.step.start_time if start.step else start.time
        self._result.step_starts.extend([began] * start.step_count)
        if procedure.active is None:
            procedure.begin_next(self._sample)
        self._result.first_step = str(procedure.active.step) if procedure.active else ""

    def step_began(self, sample: Sample) -> None:
        self._result.step_starts.append(self._procedure.time)
        self._rows += 2
        interpreter = self._procedure.interpreter
        timed = min(
            (d for d, watches in interpreter.watched if any(w.signal == "time" for w in watches)),
            default=math.inf,
        )
        for depth, (number, count) in enumerate(interpreter.passes, 1):
            before = self._passes.get(depth, (0, math.nan))
            if count is None and depth < timed and number != before[0]:
                self._passes[depth] = number, self._cell.soc
                if number > 4 and self._repeats_itself(depth, abs(self._cell.soc - before[1])):
                    self._endless()

    def _repeats_itself(self, depth: int, moved: float) -> bool:
        """A cell that fades never does, but only a condition would then end the loop."""
        if not self._cell.fade or self._cell.health < 0.02:
            return moved < 1e-7
        loops = self._procedure.interpreter.open_loops[: depth + 1]
        return moved < 1e-2 and not any(each.until for each in loops)

    def step_ended(self, sample: Sample, reason: str) -> None:
        active = self._procedure.active
        assert active is not None
        moved = self._procedure.counters.totals.since(active.state.start_totals)
        self._misgivings.step_ended(active.step, moved.charged + moved.discharged, reason)

    def _moved(self, trial: Trial, start: Sample, move: Move) -> None:
        """Before it is counted."""

    def passed(self, marker: Marker) -> None:
        self._snapshots += isinstance(marker, Snapshot)

    def _picture_bytes(self, seconds: float, snapshots: float) -> tuple[int, float]:
        camera = self._plan.camera or Camera()
        width, height = (
            camera.crop[2:] if camera.crop else self._plan.envelope.resolution or (1600, 1200)
        )
        rounds = seconds // camera.every + 1 if self._plan.camera else 0
        stored = round(math.ceil(rounds / camera.keep_every) + snapshots) * len(camera.light)
        rows = (rounds + snapshots) * len(camera.light)
        return stored, stored * width * height * _BYTES_PER_PIXEL + rows * 2 * _BYTES_PER_ROW

    def _endless(self) -> None:
        self._result.verdict = "endless"
        ageing = ' The model cell does not age, so retention never ends it. Give it a "fade".'
        waits = any(each.endswith("retention") for each in self._plan.signals)
        self._result.notes = [ENDLESS + ageing * (waits and not self._cell.fade)]

    def _extrapolate(self) -> float:
        done, total = self._procedure.step_count, count_steps(self._plan.steps)
        if any(map(is_endless, walk(self._plan.steps))):
            self._endless()
        elif total is None or any(e.until for e in walk(self._plan.steps) if isinstance(e, Repeat)):
            self._result.notes.append(f"The plan is too long to forecast beyond {done:,} steps.")
        elif done > 100:
            self._result.verdict = "finishes"
            self._result.notes.append(f"Extrapolated from the first {done:,} of {total:,} steps.")
            return total / done
        else:
            self._result.notes.append(f"Step {done} is too long to forecast.")
        return 1.0

    def _advance(self) -> None:
        procedure, cell, active = self._procedure, self._cell, self._procedure.active
        assert active is not None
        if active.step.kind is Kind.PAUSE and not active.step.until:
            procedure.end_step(self._sample, "continue")
            return
        demand, source, start = self._apply_demand()
        self._switch(demand)
        rig, fence = self._plan.envelope, self._fence(demand, start)
        trial, move = advance(cell, source, demand, fence, rig, self._last_move)
        self._last_move = move.seconds
        self._moved(trial, start, move)
        if source.resistance and source.voltage == rig.source_voltage[0]:
            self._misgivings.at_the_floor(active.step.line)
        mean = Sample(0.0, (start.voltage + move.voltage) / 2, move.charge / move.seconds)
        procedure.count(mean, move.seconds)
        interruptions = self._unzeroed.add(move.seconds, mean.current if demand else None)
        procedure.time += interruptions * self._unzeroed.interruption
        self._result.relay_operations += interruptions
        self._rows += 4 * interruptions
        voltage = move.voltage
        if demand is not None:  # The rig's bounds keep a cell of high resistance near its cut-off.
            voltage = min(max(voltage, demand.floor - 1e-3), demand.ceiling + 1e-3)
        current = move.current + (voltage - move.voltage) / cell.resistance
        self._sample = Sample(0.0, voltage, current, cell.resistance)
        procedure.count(self._sample, 0.0)
        self._count_rows(start, move)
        self._observe(self._sample)
        if active.state.elapsed >= _NEVER:
            self._result.notes.append(
                f"The step on line {active.step.line} never ends on the model."
            )
        procedure.decide(self._sample)

    def _switch(self, demand: Demand | None) -> None:
        """A board's step waits for its relay. A stand's loses that time, at each change of path."""
        rig = self._plan.envelope
        path: object = demand is not None
        lost = rig.switching_time
        if demand and rig.paths:
            path = found = find_path(rig.paths, demand.low, demand.high, demand.voltage)
            lost = found.lost_time if found and self._path else 0.0
        if path and path != self._path:
            self._result.relay_operations += 1
            waited = self._sample._replace(current=0.0, switching=not rig.paths)
            self._procedure.count(waited, lost)
        self._path = path

    def _apply_demand(self) -> tuple[Demand | None, Source, Sample]:
        """A power's current depends on the voltage that it causes, hence the loop."""
        cell, sample, demand = self._cell, self._sample, None
        for attempt in range(20):
            before, demand = demand, self._procedure.demand(sample)
            if attempt and (demand is before or _same_current(demand, before)):
                break
            source = settle(cell, demand, self._plan.envelope)
            voltage = cell.inner_voltage + source.current * cell.resistance
            sample = Sample(0.0, voltage, source.current, cell.resistance)
        return demand, source, sample

    def _observe(self, sample: Sample) -> None:
        self._lowest = min(self._lowest, sample.voltage)
        self._highest = max(self._highest, sample.voltage)
        each = sample.voltage / self._plan.envelope.cells
        self._outside["cell_voltage"] = each, each
        low, high = self._plan.limits.voltage
        if not low <= sample.voltage <= high:
            raise Trip(self._supervisor.describe(sample))
        self._supervisor.check_slow(_ANY_CELL, each, starting=True)
        self._supervisor.check_totals(self._procedure)

    def _count_rows(self, start: Sample, move: Move) -> None:
        assert self._procedure.active is not None
        record = self._procedure.active.step.record
        rows = 0.0
        if record.voltage_change:
            rows += abs(move.voltage - start.voltage) / record.voltage_change
        if start.current * move.current > 0:
            ratio = max(abs(move.current), 3e-6) / max(abs(start.current), 3e-6)
            rows = max(rows, abs(math.log(ratio)) / CURRENT_CHANGE)
        rows += move.seconds / record.every + 3 * (self._procedure.active.step.kind is Kind.PROFILE)
        self._rows += min(rows, move.seconds / self._plan.envelope.period)

    def _fence(self, demand: Demand | None, start: Sample) -> Fence:
        """Collect the thresholds at which the step could end or its setpoint could change."""
        procedure, active = self._procedure, self._procedure.active
        assert active is not None
        step, state = active.step, active.state
        end = min(active.natural_end, state.dwell_until or _NEVER)
        if step.profile:
            times = step.profile.times
            end = times[min(bisect.bisect_right(times, state.elapsed + _TICK), len(times) - 1)]
        fence = Fence(end - state.elapsed, *self._window)
        if demand is None and not step.rests:
            fence.seconds = self._plan.envelope.period  # Passing over steps that are already met.
        if active.slope:
            window = active.slope.window
            fence.seconds = min(fence.seconds, window - active.slope.filled, window / 3)
        if self._fine or step.follows_voltage:
            fence.voltage_low = max(fence.voltage_low, start.voltage * 0.997)
            fence.voltage_high = min(fence.voltage_high, start.voltage * 1.003)

        moved = procedure.counters.totals.since(state.start_totals)
        net = moved.net, moved.energy_in - moved.energy_out
        tapers = active.tapers if state.dwell_until is None else []
        for each in (*active.watches, *tapers):
            if each.signal == "current" and state.elapsed < CURRENT_SETTLES - _TICK:
                fence.seconds = min(fence.seconds, CURRENT_SETTLES - state.elapsed)
            else:
                self._narrow(fence, each, state.elapsed, *net, start.voltage)
        for depth, watches in procedure.interpreter.watched:
            now, began = procedure.gauge(0.0), procedure.interpreter.frames[depth].began
            since = now.time - began.time, now.charge - began.charge, now.energy - began.energy
            for each in watches:
                self._narrow(fence, each, *since, start.voltage)
        limits, whole = self._plan.limits, procedure.gauge(0.0)
        for signal, limit in (("time", limits.time), ("charge", limits.charge)):
            if limit:
                _narrow(
                    fence, Watch(signal, True, limit + 1e-6), procedure.time, whole.charge, 0, 0
                )
        return fence

    def _narrow(self, fence: Fence, watch: Watch, *now: float) -> None:
        """The model's cells are all alike."""
        if watch.signal == "cell_voltage":
            watch = Watch("voltage", watch.above, watch.threshold * self._plan.envelope.cells)
        elif watch.signal == "soc" and (soc := self._procedure.soc) is not None:
            left = (watch.threshold - soc) * self._procedure.capacity
            if watch.above:
                fence.charge_high = min(fence.charge_high, left)
            else:
                fence.charge_low = max(fence.charge_low, left)
        _narrow(fence, watch, *now)


def _same_current(one: Demand | None, other: Demand | None) -> bool:
    return bool(
        one and other and math.isclose(one.low + one.high, other.low + other.high, rel_tol=1e-5)
    )


def _narrow(
    fence: Fence, watch: Watch, seconds: float, charge: float, energy: float, voltage: float
) -> None:
    signal, above, threshold = watch
    if signal == "time":
        fence.seconds = min(fence.seconds, threshold - seconds)
    elif signal == "voltage" and above:
        fence.voltage_high = min(fence.voltage_high, threshold)
    elif signal == "voltage":
        fence.voltage_low = max(fence.voltage_low, threshold)
    elif signal == "current" and above:
        fence.size_high = min(fence.size_high, threshold)
    elif signal == "current":
        fence.size_low = max(fence.size_low, threshold)
    elif signal in ("charge", "energy"):
        moved, per = (charge, 1.0) if signal == "charge" else (energy, max(voltage, 0.01))
        fence.charge_low = max(fence.charge_low, (-threshold - moved) / per)
        fence.charge_high = min(fence.charge_high, (threshold - moved) / per)
