"""What a plan will do, as far as its cell is described well enough to tell."""

import time
from functools import partial

from ..cell import CellModel, in_series, model_cell, straight
from ..core.units import Dimension, show
from ..engine import Progress
from ..plan import END_OF, Kind, Plan, Repeat, Step, walk
from .result import Forecast
from .stepping import ENDLESS, Forecaster, is_endless

_GLANCE = 0.2
_FORESEEN = {
    "time",
    "voltage",
    "current",
    "charge",
    "energy",
    "dvdt",
    "retention",
    "cell_voltage",
    "soc",
}


def forecast(plan: Plan, patience: float = 20.0, start: Progress | None = None) -> Forecast:
    """After `patience` seconds of computing, the rest of the plan is extrapolated."""
    described = plan.cell.capacity and plan.cell.chemistry
    if described:
        cell = _cell_at(plan, start)
    elif all(map(_needs_no_cell, walk(plan.steps))):
        middle = sum(plan.limits.voltage) / 2
        cell = CellModel("other", partial(straight, middle, middle + 1e-3), 1e9, 1e-6)
    else:
        endless = any(is_endless(entry) for entry in walk(plan.steps))
        notes = [_UNDESCRIBED.format("a forecast")] + [ENDLESS] * endless
        # The twin's stand-in for the cell is good enough to tell hours from days.
        glance = Forecaster(plan, _cell_at(plan, start)).run(time.monotonic() + _GLANCE, start)
        return Forecast(
            "endless" if endless else "unknown",
            notes,
            glance.advice,
            glance.warnings,
            glance.first_step,
        )
    result = Forecaster(plan, cell).run(time.monotonic() + patience, start)
    if not described:
        result.voltage = None
        result.notes.append(_UNDESCRIBED.format("a forecast of its voltage"))
    elif plan.cell.resistance is None:
        assumed = show(model_cell(plan).resistance, Dimension.RESISTANCE)
        result.notes.append(f'The cell has no "resistance", so {assumed} is assumed.')
    for entry in walk(plan.steps):
        if isinstance(entry, Step) and entry.kind is Kind.PAUSE:
            result.notes.append(f"Line {entry.line} waits for the operator, which is not counted.")
        for signal in sorted(
            {each.signal for each in entry.until if not each.is_retention}
            - _FORESEEN
            - {*END_OF.values()}
        ):
            result.notes.append(f"Line {entry.line} may end sooner, on {signal}.")
    if plan.kinds & set(END_OF):
        result.notes.append("Bursts and balancing are counted at their longest.")
    result.notes = list(dict.fromkeys(result.notes))
    return result


def _cell_at(plan: Plan, start: Progress | None) -> CellModel:
    """Within a run, the model has passed the charge that has been counted."""
    cell = in_series(model_cell(plan), plan.envelope.cells)
    if start is None:
        return cell
    counters = start.counters
    passed = cell.health_after(counters.charged + counters.discharged)
    cell.take(cell.state._replace(health=passed))
    low, high = plan.limits.voltage
    counted = min(max(cell.soc + counters.net / cell.capacity, 0), 1)
    inward = (counted + (0.5 - counted) * n / 200 for n in range(200))
    cell.soc = next((each for each in inward if low + 0.01 < cell.curve(each) < high - 0.01), 0.5)
    return cell


_UNDESCRIBED = (
    'The cell is not described well enough for {}. Give its "capacity" and "chemistry" '
    'under "cell".'
)


def _needs_no_cell(entry: Step | Repeat) -> bool:
    if any(each.signal not in ("time", "charge") for each in entry.until):
        return False
    if isinstance(entry, Repeat):
        return True
    return not entry.follows_voltage and entry.voltage is None
