"""Where a run was: from its checkpoint, or worked out from its log if that has gone further."""

import copy
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..core.errors import InputError
from ..core.sample import Sample
from ..core.units import volts
from ..plan import Marker, NewCycle, Plan, Step
from ..record import (
    DATA,
    EVENTS,
    STEPS,
    LogEnd,
    columns,
    csv_line,
    find_unrecorded_end,
    last_row,
    logged_steps,
    read_rows,
    read_step_ends,
)
from .checkpoint import Checkpoint
from .counters import Counters, Totals
from .interpreter import Frame
from .journal import step_row
from .procedure import Listener, Procedure

DRIFT = 0.15
RELAXATION = 0.5
"""Both are for each cell of a pack."""
_CHARGE_ROUNDING = 1e-6
"""The relative difference between the log's and the steps' total charge that rounding explains."""


@dataclass(frozen=True)
class Resumption:
    checkpoint: Checkpoint | None
    """The state from which the run continues. None if it never got to its first step."""
    force: bool = False
    notes: list[str] = field(default_factory=list)
    step_rows: dict[int, str] = field(default_factory=dict)
    """By step count, for those that steps.csv may have lost."""


def require_same_cell(saved: Checkpoint, voltage: float, cells: int) -> None:
    """A cell may relax from where it was toward its mean voltage, and drift a little."""
    then, counters = saved.sample, saved.procedure.counters
    moved = counters.charged + counters.discharged
    mean = (counters.energy_in + counters.energy_out) / moved if moved else then.voltage
    rest, relaxation, drift = then.unloaded_voltage, cells * RELAXATION, cells * DRIFT
    plausible = [then.voltage, rest, min(max(mean, rest - relaxation), rest + relaxation)]
    if then.current and not then.resistance:  # The load's share of the voltage is not known.
        plausible.append(rest - math.copysign(relaxation, then.current))
    if not min(plausible) - drift <= voltage <= max(plausible) + drift:
        raise InputError(
            f"The cell's voltage has moved implausibly far, from {volts(then.voltage)} to "
            f"{volts(voltage)}. Check that it is the same cell; to carry on anyway, add --force."
        )


def replay_log(
    plan: Plan, folder: Path, stale: Checkpoint | None, anchor: Checkpoint | None
) -> tuple[Checkpoint | None, dict[int, str]]:
    """Walk the plan along the logged steps. Gives where it was, and rows that steps.csv lacks.

    The `anchor` is the place after the last amendment or jump, from which the walk begins.
    """
    reasons = {
        row[columns.STEP_COUNT]: row[columns.END_REASON] for row in read_rows(folder / STEPS)
    }
    procedure = Procedure(plan, Listener(), {}, 0.0, plan.envelope.period)
    sample, rows, missing = None, 0, {}
    if anchor:
        procedure.restore(anchor.procedure.model_copy(deep=True))
        sample, rows = anchor.sample, anchor.rows
    for first, last in logged_steps(folder):
        if anchor and int(first[columns.STEP_COUNT]) <= anchor.procedure.step_count:
            if int(last[columns.RECORD_INDEX]) > rows and procedure.active:
                sample, rows = _go_to(last, procedure), int(last[columns.RECORD_INDEX])
            continue
        if int(first[columns.STEP_COUNT]) > procedure.step_count + 1:
            raise _missing_step(folder, procedure.step_count + 1)
        reason = reasons.get(str(procedure.step_count), "")
        if sample is None:
            sample = Sample(0.0, float(first[columns.VOLTAGE]), 0.0)
            procedure.prepare(sample)
        else:
            if not reason:
                row = step_row(procedure, sample, "not recorded")
                missing[procedure.step_count] = csv_line(row)
            procedure.finish(sample, reason)
        step = _seek(procedure, sample, int(first[columns.STEP_ID]), reason.endswith("of repeat"))
        if step is None or int(first[columns.STEP_COUNT]) != procedure.step_count + 1:
            raise InputError(
                f"{folder}: step {first[columns.STEP_COUNT]} of the log does not follow from the "
                "plan, so the run cannot be resumed. Start a new run."
            )
        procedure.begin(step.going(1 if first[columns.STEP_TYPE].endswith("CHG") else -1), sample)
        sample, rows = _go_to(last, procedure), int(last[columns.RECORD_INDEX])
    if sample is None:
        return None, {}
    found = Checkpoint(procedure=procedure.progress(), sample=sample, rows=rows)
    if stale:
        found.memory, found.paused = stale.memory, stale.paused
        then, now = stale.procedure, found.procedure
        if then.step and now.step and then.step_count == now.step_count:
            now.step.dwell_until, found.resistance = then.step.dwell_until, stale.resistance
    return found, missing


def find_last_step(
    plan: Plan, folder: Path, finished: Checkpoint, anchor: Checkpoint | None
) -> list[Frame]:
    """Return the place in the plan of a run's last step, which a `finished` checkpoint lacks."""
    found = replay_log(plan, folder, None, anchor)[0]
    step_count = found.procedure.step_count if found else 0
    if step_count < finished.procedure.step_count:
        raise _missing_step(folder, step_count + 1)
    return found.procedure.frames if found else []


def _missing_step(folder: Path, step_count: int) -> InputError:
    return InputError(
        f"{folder / DATA} has lost the rows of step {step_count}, so the run's place in the plan "
        f"cannot be worked out. Put back a complete copy of {DATA}, or start a new run."
    )


def require_whole_log(folder: Path, found: Checkpoint | None) -> None:
    """Refuse a position that was `found` in the log if the run is known to have gone further.

    That is so if steps.csv has more charge than the log, or if events.csv has the end of a step
    that both of them lack. The run would otherwise put that charge into the cell a second time.
    """
    rows = list(read_rows(folder / STEPS))
    recorded = 3600 * sum(float(row[each]) for row in rows for each in columns.STEP_TOTALS[:2])
    logged = sum(found.procedure.counters.totals[:2]) if found else 0.0
    if recorded > logged * (1 + _CHARGE_ROUNDING):
        raise InputError(
            f"{folder / DATA} ends before the last step in {STEPS} does, and there is no current "
            "checkpoint to say where the run was. Copy the whole folder again, or start a new run."
        )
    last = last_row(folder / DATA)
    time = found.procedure.time if found else 0.0
    log = LogEnd(int(last.get(columns.STEP_COUNT, 0)), last.get(columns.STEP_TYPE, ""), time)
    last_recorded_step = max((int(row[columns.STEP_COUNT]) for row in rows), default=0)
    ends = read_step_ends(read_rows(folder / EVENTS))
    if end := find_unrecorded_end(ends, log, last_recorded_step):
        raise InputError(
            f"{folder / DATA} is cut short: {EVENTS} goes on to the end of step {end.step_count} "
            f"at {end.time:.10g} s, and there is no current checkpoint to say where the run was. "
            "Copy the whole folder again, or start a new run."
        )


def _go_to(row: dict[str, str], procedure: Procedure) -> Sample:
    """A row of the present step."""
    assert procedure.active
    state, elapsed = procedure.active.state, float(row[columns.STEP_TIME])
    procedure.worked, state.elapsed = procedure.worked + elapsed - state.elapsed, elapsed
    procedure.time = float(row[columns.TEST_TIME])
    totals = Totals(*(float(row[label]) * 3600 for label in columns.TOTALS))
    procedure.counters = Counters(**asdict(procedure.counters) | totals._asdict())
    return Sample(0.0, float(row[columns.VOLTAGE]), float(row[columns.CURRENT]))


def _seek(procedure: Procedure, sample: Sample, step_id: int, left_repeat: bool) -> Step | None:
    """The next step, leaving as many repeats as it takes for it to be the logged one."""
    frames = procedure.interpreter.frames
    for depth in range(len(frames) - left_repeat, 0, -1):
        procedure.stand_at(copy.deepcopy(frames[:depth]))
        gauge, marked = procedure.gauge(sample.voltage), False
        while isinstance(step := procedure.next_entry(gauge), Marker):
            marked |= isinstance(step, NewCycle)
        if step is not None and step.id == step_id:
            procedure.rule.marked |= marked
            return step
    return None
