"""Decides which samples are logged, and turns samples, steps and events into rows."""

import math
from collections import deque

from ..core.clock import Clock
from ..core.sample import Sample
from ..plan import Kind
from ..record import DATA, EVENTS, STEPS, Recorder, csv_line, number
from ..rigs import Rig
from .counters import Totals
from .events import Event
from .procedure import Procedure
from .resistance import ResistanceMeter
from .slow_readings import Sensors

CURRENT_CHANGE = 0.1
"""A change by this share is logged, so that the rows show every pulse whatever `every` is."""
FIRST_SECOND = 1.0
"""A charge or discharge has a row then, for its resistance."""


class Journal:
    def __init__(self, recorder: Recorder, sensors: Sensors, clock: Clock) -> None:
        self._recorder = recorder
        self._sensors = sensors
        self._clock = clock
        self.rows = 0
        self.held = False
        """The step's clock stands still."""
        self.step_rows: deque[tuple[int, str]] = deque(maxlen=4)
        self.resistance: float | None = None
        self._meter: ResistanceMeter | None = None
        self._logged = self._previous = Sample(-math.inf, 0.0, 0.0)
        self._logged_step = 0
        self._due = 0.0

    def follow(self, procedure: Procedure, rig: Rig) -> None:
        self._procedure = procedure
        self._rig = rig
        self._slack = rig.period / 2
        self._quiet = 12 * rig.noise

    def event(self, event: Event) -> None:
        self._recorder.add(EVENTS, event_row(event))

    def step_began(self, sample: Sample) -> None:
        active = self._procedure.active
        assert active is not None
        measured = active.step.kind in (Kind.CHARGE, Kind.DISCHARGE)
        self._meter = ResistanceMeter(sample, self._rig.noise) if measured else None
        self.resistance = None
        self._recorder.hurry()

    def step_ended(self, sample: Sample, reason: str) -> None:
        self.log(sample)
        cells = step_row(self._procedure, sample, reason, self.resistance, self._rig.zero)
        row = csv_line(cells[: len(self._recorder.folder.tables[STEPS].header)])
        self._recorder.add(STEPS, row)
        self.step_rows.append((self._procedure.step_count, row))
        self._recorder.hurry()

    def before_counting(self, sample: Sample) -> None:
        """Ahead of a jump in the current, log the last sample of the old level."""
        previous = self._previous
        if self._logged_step == self._procedure.step_count and self._differs(sample, previous):
            self.log(previous)
        self._previous = sample
        if self.held:
            self._meter = None
        if meter := self._meter:
            meter.add(sample)
            if meter.done:
                self.resistance, self._meter = meter.value, None

    def log_if_due(self, sample: Sample) -> None:
        procedure, logged = self._procedure, self._logged
        if procedure.active is None:
            return
        if sample.switching:
            # The rows show where the rig interrupts a step, but not its wait before the first.
            if procedure.active.state.elapsed and self._differs(sample, logged):
                self.log(sample)
            return
        change = procedure.active.step.record.voltage_change
        if (
            self._logged_step != procedure.step_count
            or procedure.time >= self._due
            or (change and abs(sample.voltage - logged.voltage) >= change)
            or self._differs(sample, logged)
        ):
            self.log(sample)

    def log(self, sample: Sample) -> None:
        procedure, active = self._procedure, self._procedure.active
        again = sample is self._logged and self._logged_step == procedure.step_count
        if active is None or again or not sample.has_cell:
            return
        self._logged = self._previous = sample
        self._logged_step = procedure.step_count
        # On a grid of the step's own time, so that rounding to ticks does not add up.
        every, elapsed = active.step.record.every, active.state.elapsed + self._slack
        self._due = procedure.time + every - (self._slack if self.held else elapsed % every)
        if active.step.level and elapsed < FIRST_SECOND and not self.held:
            self._due = min(self._due, procedure.time + FIRST_SECOND - elapsed)
        self.rows += 1
        totals, values = procedure.counters.totals, self._sensors.values
        slow = "".join(
            "," + number(values[each], 7) if each in values else ","
            for each in self._sensors.logged
        )
        wall = self._clock.wall() - (self._clock.now() - sample.time)
        times = procedure.time, active.state.elapsed, wall
        self._recorder.add(
            DATA, f"{sample_row(procedure, sample, totals, *times)},{self.rows}{slow}\n"
        )

    def _differs(self, sample: Sample, other: Sample) -> bool:
        change = abs(sample.current - other.current)
        return change > self._quiet and change > CURRENT_CHANGE * abs(other.current)


def sample_row(
    procedure: Procedure, sample: Sample, totals: Totals, time: float, elapsed: float, wall: float
) -> str:
    """Up to its index."""
    active, before = procedure.active, procedure.cycle_start
    assert active is not None
    counted = (*totals, totals[0] - before[0], totals[1] - before[1])
    counters = ",".join([number(each / 3600, 11) for each in counted])
    return (
        f"{time:.3f},{sample.voltage:.6f},{number(sample.current, 6)},{wall:.3f},"
        f"{procedure.cycle},{procedure.step_count},{active.step.id},{active.type},"
        f"{elapsed:.3f},{counters}"
    )


def step_row(
    procedure: Procedure,
    sample: Sample,
    reason: str,
    resistance: float | None = None,
    zero: float | None = None,
) -> tuple[str | float | None, ...]:
    active = procedure.active
    assert active is not None
    step, state = active.step, active.state
    moved = procedure.counters.totals.since(state.start_totals)
    return (
        *(procedure.step_count, procedure.cycle, step.id, active.type, step.name),
        *(round(state.start_time, 3), round(state.elapsed, 3)),
        *(each / 3600 for each in moved),
        round(sample.voltage, 6) if sample.has_cell else None,
        None if resistance is None else round(resistance, 3),
        reason,
        None if zero is None else round(zero, 10),
        *(step.values, step.group),
        None if (soc := procedure.soc) is None else round(soc, 6),
    )


def event_row(event: Event) -> str:
    return csv_line((round(event.time, 3), round(event.wall, 3), *event[2:]))
