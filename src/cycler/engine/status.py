"""A run at one moment, for whoever is watching: people, and its slow sources."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.sample import Demand
from ..core.slow_source import Moment
from ..core.states import Ending, Stage
from .control_loop import ControlLoop
from .ending import STALE
from .parts import Parts


@dataclass(frozen=True)
class Status:
    """Its fields are keys of `cycler status --json`, and so carry their units."""

    state: Stage | Ending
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
    loop_values: str = ""
    soc: float | None = None
    plan_version: int = 1

    def as_data(self) -> dict[str, Any]:
        return dict(vars(self))


def describe(
    state: Stage | Ending,
    loop: ControlLoop,
    parts: Parts,
    remaining: Callable[[int, float], float | None],
) -> Status:
    procedure, sample, demand = loop.procedure, loop.sample, loop.demand
    active, missed = procedure.active, parts.sources.memory.get("missed_pictures", 0)
    if active is None:
        place = procedure.time, procedure.cycle, procedure.step_count
        return Status(state, *place, missed_pictures=missed)
    temperatures = parts.sources.sensors.signals.get("temperature")
    moved = procedure.counters.totals.since(active.state.start_totals)
    return Status(
        state=state,
        test_time_s=procedure.time,
        cycle=procedure.cycle,
        step_count=procedure.step_count,
        step_id=active.step.id,
        step=str(active.step),
        step_time_s=active.state.elapsed,
        voltage_v=sample.voltage if sample.has_cell else None,
        current_a=sample.current if sample.has_cell else None,
        set_voltage_v=demand.voltage if demand else None,
        set_current_a=_set_current(demand),
        passes=procedure.interpreter.passes,
        step_charge_ah=moved.net / 3600,
        temperature_c=temperatures[1] if temperatures and temperatures is not STALE else None,
        out_of_reach=parts.reach.missed,
        missed_pictures=missed,
        loop_values=active.step.values,
        soc=procedure.soc,
        plan_version=procedure.version,
        remaining_s=remaining(procedure.step_count, active.state.elapsed),
    )


def moment_of(loop: ControlLoop, step_id: int, wall: float) -> Moment:
    procedure, sample = loop.procedure, loop.sample
    return Moment(
        test_time=procedure.time,
        wall=wall,
        cycle=procedure.cycle,
        step_count=procedure.step_count,
        step_id=step_id,
        voltage=sample.voltage,
        current=sample.current,
        net_charge=procedure.counters.net,
        sampled=sample.time,
    )


def _set_current(demand: Demand | None) -> float | None:
    """None in a hold or a sweep, whose current is only bounded."""
    if demand is None or demand.low < 0 < demand.high:
        return None
    return demand.high if demand.high > 0 else demand.low
