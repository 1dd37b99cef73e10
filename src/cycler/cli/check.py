"""`cycler check`"""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .terminal.options import BenchOption, JsonOption, PlanArgument
from .terminal.output import say, table, warn

if TYPE_CHECKING:
    from ..plan import Plan
    from ..twin import Forecast


def check(plan_file: PlanArgument, bench: BenchOption = None, as_json: JsonOption = False) -> None:
    """Validate a plan and forecast it, touching no hardware."""
    from ..forecast import predict as forecast
    from ..plan import load_plan, outline
    from ..rigs import find_bench

    bench_file = find_bench(bench)
    plan = load_plan(plan_file, bench_file.bench.envelope)
    expected = forecast(plan)
    if as_json:
        lines = [str(line).strip() for line in outline(plan.steps)]
        facts = {"name": plan.name, "plan": lines, "warnings": plan.warnings}
        say(json.dumps(facts | expected.as_data(), indent=2))
        return
    say(f"{plan_file} is valid for the bench {bench_file.bench.name}.\n")
    say("\n".join(_describe(plan)))
    say("\nForecast")
    if figures := _figures(expected):
        say(table(figures, left=2))
    for note in (*expected.notes, *expected.advice):
        say(f"  {note}")
    if expected.trip:
        say(f"\nA limit is expected to trip. {expected.trip}")
    for warning in plan.warnings:
        warn(f"Warning: {warning}")


def _describe(plan: "Plan") -> Iterator[str]:
    from ..core.units import Dimension, amps, show, volts
    from ..plan import outline

    cell, limits = plan.cell, plan.limits
    facts = [cell.id, cell.chemistry, cell.capacity and show(cell.capacity, Dimension.CHARGE)]
    bounds = [" to ".join(map(volts, limits.voltage)), amps(limits.current)]
    if limits.temperature:
        bounds.append(" to ".join(show(t, Dimension.TEMPERATURE) for t in limits.temperature))
    if limits.cell_voltage:
        bounds.append(" to ".join(map(volts, limits.cell_voltage)) + " a cell")
    if limits.cell_temperature:
        bounds.append("{:g} °C to {:g} °C a cell".format(*limits.cell_temperature))
    for limit, dimension in ((limits.charge, Dimension.CHARGE), (limits.time, Dimension.DURATION)):
        bounds += [show(limit, dimension)] if limit else []
    yield f"Plan    {plan.name}"
    yield f"Cell    {', '.join(str(fact) for fact in facts if fact) or 'not described'}"
    yield f"Limits  {', '.join(bounds)}\n"
    yield from map(str, outline(plan.steps))


def _figures(expected: "Forecast") -> list[list[str]]:
    from ..core.units import Dimension, duration, show, size

    if not expected.seconds and expected.verdict != "finishes":
        return []
    into, out = (show(each, Dimension.CHARGE) for each in (expected.charged, expected.discharged))
    if expected.verdict == "endless":
        per_cycle = duration(expected.seconds / max(expected.cycles - 1, 1))
        rows = [
            [
                "Duration",
                f"endless; about {per_cycle} a cycle" if expected.cycles > 2 else "endless",
            ]
        ]
        disk = f"{size(expected.disk_bytes / expected.seconds * 86400)} a day"
    else:
        lead = {"unknown": "at least ", "trips": "until the trip, "}.get(expected.verdict, "")
        rows = [
            ["Duration", lead + duration(expected.seconds)],
            ["Cycles", f"{expected.cycles}, in {expected.steps} steps"],
            ["Charge", f"{into} in, {out} out"],
        ]
        rows.append(["Relays", f"{expected.relay_operations} operations"])
        disk = size(expected.disk_bytes) + f", with {expected.pictures} pictures" * bool(
            expected.pictures
        )
    if expected.voltage:
        rows.append(["Voltage", "{:.3f} V to {:.3f} V".format(*expected.voltage)])
    return [[f"  {label}", text] for label, text in [*rows, ["Disk", disk]]]
