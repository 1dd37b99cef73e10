"""`cycler check`"""

import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .terminal.options import BenchOption, JsonOption, PlanArgument, SetOption
from .terminal.output import say, say_result, table, unwinding_on_signals, warn

if TYPE_CHECKING:
    from ..forecast import Forecast
    from ..plan import Plan


def check(
    plan_file: PlanArgument,
    bench: BenchOption = None,
    as_json: JsonOption = False,
    settings: SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the forecast as a run folder, to look at."),
    ] = None,
) -> None:
    """Check a plan, and forecast how long it takes.

    This touches no hardware.

    Example: cycler check plan.yaml --out runs/rehearsal
    """
    from ..bench import find_bench
    from ..forecast import forecast
    from ..plan import coarse_records, load_plan, outline, read_settings
    from ..record import refuse_if_used
    from ..service.notifications import validate_addresses

    bench_file = find_bench(bench)
    plan = load_plan(plan_file, bench_file.bench.envelope, None, read_settings(settings or ()))
    address_warnings = validate_addresses(bench_file)
    if out:
        refuse_if_used(out)
    expected = forecast(plan)
    warnings = [*plan.warnings, *expected.warnings, *coarse_records(plan), *address_warnings]
    written = []
    if out:
        from ..launch import rehearse

        with unwinding_on_signals():
            written = rehearse(plan, bench_file, expected, out)
    if as_json:
        lines = [str(line).strip() for line in outline(plan.steps)]
        expected.notes += written
        facts: dict[str, object] = {"name": plan.name, "plan": lines, "warnings": warnings}
        facts |= {"parameters": plan.parameters} | expected.as_data()
        say_result(json.dumps(facts, indent=2))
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
    if out:
        say(" ".join([f"\nThe forecast is in {out}, marked as simulated.", *written]))
        say(f"For its plots: cycler report {shlex.quote(str(out))}")
    for warning in warnings:
        warn(f"Warning: {warning}")


def _describe(plan: "Plan") -> Iterator[str]:
    from ..core.units import Dimension, amps, show, volts
    from ..plan import outline

    cell, limits = plan.cell, plan.limits
    facts = [cell.id, cell.chemistry, cell.capacity and show(cell.capacity, Dimension.CHARGE)]
    facts += [cell.mass and show(cell.mass, Dimension.MASS)]
    facts += [cell.surface and show(cell.surface, Dimension.AREA)]
    facts += [cell.electrode and f"{cell.electrode} electrode"]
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
    if plan.parameters:
        yield f"Values  {', '.join(f'{name} = {text}' for name, text in plan.parameters.items())}"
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
            ["Cycles", f"{expected.cycles}, in {_count(expected.steps, 'step')}"],
            ["Charge", f"{into} in, {out} out"],
        ]
        rows.append(["Relays", _count(expected.relay_operations, "operation")])
        disk = size(expected.disk_bytes) + f", with {expected.pictures} pictures" * bool(
            expected.pictures
        )
    if expected.voltage:
        rows.append(["Voltage", "{:.3f} V to {:.3f} V".format(*expected.voltage)])
    return [[f"  {label}", text] for label, text in [*rows, ["Disk", disk]]]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
