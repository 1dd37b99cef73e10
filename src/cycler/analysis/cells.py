"""What single cells' voltages show, as the tables of a summary and a report."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas

from ..core.units import Dimension, duration, show
from ..monitors import tables as t
from ..record import columns as c
from .diagnosis import SETTLED, TIME, Diagnosis, diagnose, state_of_charge
from .results import Results

_MOST_ROWS = 50


class Finding(NamedTuple):
    title: str
    rows: list[list[str]]


def findings(results: Results) -> Iterator[Finding]:
    if len(cells := results.cells):
        voltages = cells.groupby(t.CELL)[t.VOLTAGE].agg(["count", "min", "max", "last"])
        rows = (
            [str(cell), str(count), *(f"{each:.3f} V" for each in values)]
            for cell, count, *values in voltages.itertuples()
        )
        yield Finding(
            "Wireless sensors", [["Cell", "Readings", "Lowest", "Highest", "Last"], *rows]
        )
    if len(bursts := results.table(t.BURSTS)):
        yield from _resistances(bursts.dropna(subset=t.CURRENT_STEP))
    readings = _readings(results)
    chemistry = results.info.get("plan", {}).get("cell", {}).get("chemistry")
    if len(readings) and (
        chemistry == "lead-acid" or (not chemistry and 1.85 < readings[t.VOLTAGE].median() < 2.45)
    ):
        yield from _lead_acid(diagnose(readings, _loaded(results)))


def _readings(results: Results) -> pandas.DataFrame:
    """The sensors', or those of an oscilloscope in means of 5 ms."""
    if len(cells := results.cells):
        return cells.assign(**{TIME: cells[t.MEASURED]}).dropna(subset=[TIME, t.VOLTAGE])
    if "imported_from" not in results.info or not results.has_samples:
        return pandas.DataFrame()
    labels = list(filter(c.CELL_VOLTAGE.fullmatch, results.file.columns))
    if not labels:
        return pandas.DataFrame()
    samples = results.samples[[c.TEST_TIME, *labels]]
    means = samples.groupby(samples[c.TEST_TIME] // 0.005).mean()
    means.columns = pandas.Index([TIME, *(int(label.split()[1]) for label in labels)])
    return means.melt(TIME, var_name=t.CELL, value_name=t.VOLTAGE).dropna()


def _loaded(results: Results) -> list[tuple[float, float]]:
    if "bench" not in results.info:
        return []
    steps = results.all_steps[~results.all_steps[c.STEP_TYPE].isin(c.RESTING)]
    return list(zip(steps[c.START_TIME], steps["end"], strict=True))


def _resistances(bursts: pandas.DataFrame) -> Iterator[Finding]:
    numbers, rows = bursts[t.CELL].unique(), []
    for name, own in bursts.groupby("File", sort=False):
        current = show(float(f"{own[t.CURRENT_STEP].iloc[0]:.3g}"), Dimension.CURRENT)
        by_cell = dict(zip(own[t.CELL], own[t.RESISTANCE], strict=True))
        resistances = (by_cell.get(number, 0.0) for number in numbers)
        shown = (show(ohms, Dimension.RESISTANCE) if ohms > 0 else "-" for ohms in resistances)
        rows.append([str(name), current, *shown])
    if rows:
        cells = [f"Cell {n}" for n in numbers]
        yield _last("Resistance from bursts", ["Burst", "Current", *cells], rows)


def _last(title: str, header: list[str], rows: list[list[str]]) -> Finding:
    title += f", the last {_MOST_ROWS} of {len(rows)}" * (len(rows) > _MOST_ROWS)
    return Finding(title, [header, *rows[-_MOST_ROWS:]])


def _lead_acid(found: Diagnosis) -> Iterator[Finding]:
    def each(values: dict[int, float], scale: float, form: str) -> list[str]:
        return [form.format(values[n] * scale) if n in values else "-" for n in found.cells]

    names = [f"Cell {n}" for n in found.cells]
    if rest := found.rest:
        charges = {cell: state_of_charge(voltage) for cell, voltage in rest.voltages.items()}
        mean = sum(rest.voltages.values()) / len(rest.voltages)
        title = f"State of charge: {state_of_charge(mean) * 100:.0f} %"
        title += f", after {duration(round(rest.seconds))} of rest"
        title += " (reliable only after 3 h)" * bool(rest.seconds < SETTLED)
        rows = [
            ["Voltage", *each(rest.voltages, 1, "{:.3f} V")],
            ["Charge", *each(charges, 100, "{:.0f} %")],
        ]
        yield Finding(title, [["", *names], *rows])
    if found.cranks:
        rows = [
            [duration(round(start)), f"{seconds:.2f} s", *each(dips, 1000, "{:.0f} mV")]
            for start, seconds, dips in found.cranks
        ]
        yield _last("Cranking, with each cell's dip", ["At", "Duration", *names], rows)
    if found.recharges:
        weak = ", ".join(map(str, sorted({n for charge in found.recharges for n in charge.weak})))
        rows = [
            [duration(round(start)), *each(rises, 1000, "{:.0f} mV")]
            for start, rises in found.recharges
        ]
        verdict = f"Weak cell: {weak}" if weak else "No weak cell"
        yield _last(f"{verdict}, by each cell's rise on recharge", ["At", *names], rows)
