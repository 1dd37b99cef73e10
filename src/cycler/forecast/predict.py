"""What a plan will do, as far as its cell is described well enough to tell."""

import time
from functools import partial

from ..cell.model import CellModel, in_series, model_cell, straight
from ..core.units import Dimension, show
from ..plan import (
    END_OF,
    Kind,
    Plan,
    Repeat,
    Step,
    walk,
)
from .result import Forecast
from .stepping import ENDLESS, Forecaster, is_endless

_GLANCE = 0.2
_FORESEEN = {"time", "voltage", "current", "charge", "energy", "dvdt", "retention", "cell_voltage"}


def forecast(plan: Plan, patience: float = 20.0) -> Forecast:
    """After `patience` seconds of computing, the rest of the plan is extrapolated."""
    described = plan.cell.capacity and plan.cell.chemistry
    if described:
        cell = in_series(model_cell(plan), plan.envelope.cells)
    elif all(map(_needs_no_cell, walk(plan.steps))):
        middle = sum(plan.limits.voltage) / 2
        cell = CellModel("other", partial(straight, middle, middle + 1e-3), 1e9, 1e-6)
    else:
        endless = any(is_endless(entry) for entry in walk(plan.steps))
        notes = [_UNDESCRIBED.format("a forecast")] + [ENDLESS] * endless
        # The twin's stand-in for the cell is good enough to tell hours from days.
        cell = in_series(model_cell(plan), plan.envelope.cells)
        advice = Forecaster(plan, cell).run(time.monotonic() + _GLANCE).advice
        return Forecast("endless" if endless else "unknown", notes, advice)
    result = Forecaster(plan, cell).run(time.monotonic() + patience)
    if not described:
        result.voltage = None
        result.notes.append(_UNDESCRIBED.format("a forecast of its voltage"))
    elif plan.cell.resistance is None:
        assumed = show(cell.resistance / plan.envelope.cells, Dimension.RESISTANCE)
        result.notes.append(f'The cell has no "resistance", so {assumed} is assumed.')
    for entry in walk(plan.steps):
        if isinstance(entry, Step) and entry.kind is Kind.PAUSE:
            result.notes.append(f"Line {entry.line} waits for the operator, which is not counted.")
        for signal in sorted(
            {each.signal for each in entry.until} - _FORESEEN - {*END_OF.values()}
        ):
            result.notes.append(f"Line {entry.line} may end sooner, on {signal}.")
    if plan.kinds & set(END_OF):
        result.notes.append("Bursts and balancing are counted at their longest.")
    return result


_UNDESCRIBED = (
    'The cell is not described well enough for {}. Give its "capacity" and "chemistry" '
    'under "cell".'
)


def _needs_no_cell(entry: Step | Repeat) -> bool:
    if any(each.signal not in ("time", "charge") for each in entry.until):
        return False
    if isinstance(entry, Repeat):
        return True
    steady = not entry.level or entry.level.dimension in (Dimension.CURRENT, Dimension.C_RATE)
    return steady and entry.voltage is None
