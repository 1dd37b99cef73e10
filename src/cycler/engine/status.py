"""A run at one moment, for whoever is watching."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.sample import Demand, Sample
from .ending import STALE, Outside
from .procedure import Procedure


@dataclass(frozen=True)
class Status:
    """Its fields are keys of `cycler status --json`, and so carry their units."""

    state: str
    """starting, running, paused, or how the run ended."""
    test_time_s: float = 0.0
    cycle: int = 0
    step_count: int = 0
    step_id: int | None = None
    step: str = ""
    step_time_s: float = 0.0
    voltage_v: float | None = None
    current_a: float | None = None
    set_voltage_v: float | None = None
    set_current_a: float | None = None
    passes: Sequence[tuple[int, int | None]] = ()
    """For each open repeat, which pass this is and of how many."""
    step_charge_ah: float = 0.0
    temperature_c: float | None = None
    out_of_reach: bool = False
    remaining_s: float | None = None
    missed_pictures: int = 0

    def as_data(self) -> dict[str, Any]:
        return dict(vars(self))


def describe(
    state: str,
    procedure: Procedure,
    sample: Sample,
    demand: Demand | None,
    outside: Outside,
    out_of_reach: bool,
    remaining: Callable[[int, float], float | None],
) -> Status:
    active = procedure.active
    if active is None:
        return Status(state, procedure.time, procedure.cycle, procedure.step_count)
    moved = procedure.counters.totals.since(active.state.start_totals)
    return Status(
        state=state,
        test_time_s=procedure.time,
        cycle=procedure.cycle,
        step_count=procedure.step_count,
        step_id=active.step.id,
        step=str(active.step),
        step_time_s=active.state.elapsed,
        voltage_v=sample.voltage,
        current_a=sample.current,
        set_voltage_v=demand.voltage if demand else None,
        set_current_a=_set_current(demand),
        passes=procedure.interpreter.passes,
        step_charge_ah=(moved.charged - moved.discharged) / 3600,
        temperature_c=warmest[1]
        if (warmest := outside.get("temperature")) and warmest is not STALE
        else None,
        out_of_reach=out_of_reach,
        remaining_s=remaining(procedure.step_count, active.state.elapsed),
    )


def _set_current(demand: Demand | None) -> float | None:
    """None in a hold or a sweep, whose current is only bounded."""
    if demand is None or demand.low < 0 < demand.high:
        return None
    return demand.high if demand.high > 0 else demand.low
