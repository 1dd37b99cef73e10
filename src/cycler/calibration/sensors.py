"""Gain and offset of each wireless sensor, from a few voltages on all of them at once."""

import statistics
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from ..bench import Bench, Fit, Line, is_a_sensors
from ..core.clock import Clock
from ..core.errors import Fault
from ..core.units import volts
from ..monitors import Monitor, Recording
from .fitting import Point, fit_polynomial
from .procedures import Comparison, stored_fit
from .references import Operator, Reference

_READINGS = 8
_PATIENCE = 120.0
_STEADY = 0.01


async def listen(
    monitors: Sequence[Monitor], clock: Clock, count: int, patience: float
) -> tuple[dict[int, list[float]], list[str]]:
    """Each cell's voltages until it has `count`, and the warnings. Queued ones are left out."""
    heard: dict[int, list[float]] = {s.cell: [] for m in monitors for s in m.settings.sensors}
    warnings: list[str] = []

    def take(row: list[float]) -> None:
        if row[1] is not None and row[1] >= 0:
            heard[int(row[0])].append(row[3])

    def report(kind: str, detail: str) -> None:
        warnings.extend([detail] * (kind == "warning"))

    async with Recording(monitors, clock, report, take) as recording:
        while min(map(len, heard.values())) < count and recording.time < patience and not warnings:
            await recording.wait(0.5)
        while not all(each.ready for each in monitors):  # One may be proving its loads off.
            await recording.wait(0.5)
    return heard, warnings


async def calibrate_sensors(
    bench: Bench,
    open_monitors: Callable[[], Sequence[Monitor]],
    voltages: Sequence[float],
    reference: Reference,
    ask_for: Callable[[float], None],
    operator: Operator,
    clock: Clock,
) -> tuple[dict[str, Fit], list[Comparison]]:
    points: dict[int, list[Point]] = {each.cell: [] for each in bench.sensors}
    for voltage in voltages:
        ask_for(voltage)
        true = await reference.read(voltage)
        operator.tell("Listening to the sensors.")
        heard, warnings = await listen(open_monitors(), clock, _READINGS, _PATIENCE)
        if warnings:
            raise Fault(f"{warnings[0]} Nothing was saved.")
        for cell, values in heard.items():
            if len(values) < _READINGS or max(values) - min(values) > _STEADY:
                raise Fault(
                    f"The sensor of cell {cell} is silent, or its reading is not steady. Nothing "
                    "was saved. Check its leads, and calibrate again."
                )
            points[cell].append((statistics.fmean(values), true))

    fits, comparisons = {}, []
    for sensor in bench.sensors:
        measured = points[sensor.cell]
        fitted = fit_polynomial(measured, 1) if len({raw for raw, _ in measured}) > 1 else None
        if not fitted or fitted.worst > _STEADY or not is_a_sensors(Line(*fitted.coefficients)):
            found = ", ".join(f"{volts(raw)} at {volts(true)}" for raw, true in measured)
            raise Fault(
                f"The sensor of cell {sensor.cell} is implausible: it reads {found}. Nothing was "
                "saved. Check that it is on the supply, and calibrate again."
            )
        before = max(abs(true - raw) for raw, true in measured)
        fits[sensor.name] = stored_fit(fitted, measured, before, reference.name, datetime.now(UTC))
        comparisons.append(Comparison(f"cell {sensor.cell}", before, fitted.worst, True))
    return fits, comparisons
