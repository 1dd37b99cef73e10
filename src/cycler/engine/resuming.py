"""Where a run was: from its checkpoint, or worked out from its log if that has gone further."""

import copy
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.sample import Sample
from ..core.units import volts
from ..plan import Marker, NewCycle, Plan, Step
from ..record import STEPS, columns, csv_line, logged_steps, read_header, read_rows
from .counters import Counters, Totals
from .interpreter import Interpreter
from .journal import step_row
from .procedure import Listener, Procedure

DRIFT = 0.15
RELAXATION = 0.5
"""Both are for each cell of a pack."""


@dataclass(frozen=True)
class Resumption:
    state: dict[str, Any]
    """As `Run.save` gives it."""
    force: bool = False
    notes: list[str] = field(default_factory=list)
    step_rows: dict[int, str] = field(default_factory=dict)
    """By step count, for those that steps.csv may have lost."""


def require_same_cell(state: dict[str, Any], voltage: float, cells: int) -> None:
    """A cell may relax from where it was toward its mean voltage, and drift a little."""
    then = Sample(*state["sample"])
    counters = Counters(**state["procedure"]["counters"])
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
    plan: Plan, folder: Path, stale: dict[str, Any]
) -> tuple[dict[str, Any], dict[int, str]]:
    """Walk the plan along the logged steps. Gives the state, and rows that steps.csv lacks."""
    reasons = {
        row[columns.STEP_COUNT]: row[columns.END_REASON] for row in read_rows(folder / STEPS)
    }
    procedure = Procedure(plan, Listener(), {}, 0.0, plan.envelope.period)
    sample, rows, missing, width = None, 0, {}, len(read_header(folder / STEPS))
    for first, last in logged_steps(folder):
        reason = reasons.get(str(procedure.step_count), "")
        if sample is None:
            sample = Sample(0.0, float(first[columns.VOLTAGE]), 0.0)
            procedure.prepare(sample)
        else:
            if not reason:
                row = step_row(procedure, sample, "not recorded")
                missing[procedure.step_count] = csv_line(row[:width])
            procedure.finish(sample, reason)
        step = _seek(procedure, sample, int(first[columns.STEP_ID]), reason.endswith("of repeat"))
        if step is None or int(first[columns.STEP_COUNT]) != procedure.step_count + 1:
            raise InputError(
                f"{folder}: step {first[columns.STEP_COUNT]} of the log does not follow from the "
                "plan, so the run cannot be resumed. Start a new run."
            )
        active = procedure.begin(
            step.going(1 if first[columns.STEP_TYPE].endswith("CHG") else -1), sample
        )
        active.state.elapsed = float(last[columns.STEP_TIME])
        procedure.worked += active.state.elapsed
        procedure.time = float(last[columns.TEST_TIME])
        totals = Totals(*(float(last[label]) * 3600 for label in columns.TOTALS))
        procedure.counters = Counters(**asdict(procedure.counters) | totals._asdict())
        sample = Sample(0.0, float(last[columns.VOLTAGE]), float(last[columns.CURRENT]))
        rows = int(last[columns.RECORD_INDEX])
    if sample is None:
        return {}, {}
    state: dict[str, Any] = {"procedure": procedure.save(), "sample": list(sample), "rows": rows}
    state["memory"] = stale.get("memory", {})
    if (
        stale
        and stale["procedure"]["step"]
        and stale["procedure"]["step_count"] == procedure.step_count
    ):
        state["procedure"]["step"]["dwell_until"] = stale["procedure"]["step"]["dwell_until"]
        state["resistance"] = stale.get("resistance")
    return state, missing


def _seek(procedure: Procedure, sample: Sample, step_id: int, left_repeat: bool) -> Step | None:
    """The next step, leaving as many repeats as it takes for it to be the logged one."""
    frames = procedure.interpreter.frames
    for depth in range(len(frames) - left_repeat, 0, -1):
        procedure.interpreter = Interpreter(procedure.plan.steps, copy.deepcopy(frames[:depth]))
        gauge, marked = procedure.gauge(sample.voltage), False
        while isinstance(step := procedure.next_entry(gauge), Marker):
            marked |= isinstance(step, NewCycle)
        if step is not None and step.id == step_id:
            procedure.rule.marked |= marked
            return step
    return None
