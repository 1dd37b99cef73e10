"""Tables of results as text that people read, in units scaled for them."""

import re
from typing import Any

import numpy
import pandas

from ..core.units import Dimension, duration, show
from ..record import columns as c
from . import comparison as m
from . import labels as k

MARK = "*"
_HEADINGS = {
    k.CELL: "Cell",
    c.STEP_COUNT: "Step",
    c.CYCLE: "Cycle",
    c.STEP_ID: "In plan",
    c.STEP_NAME: "Name",
    c.STEP_TYPE: "Type",
    k.KIND: "Kind",
    c.GROUP: "Group",
    c.LOOP_VALUES: "Values",
    c.DURATION: "Time",
    **dict(zip(c.STEP_TOTALS[:2], ("Charge", "Discharge"), strict=True)),
    **dict(zip(c.CYCLE_TOTALS, ("Charge", "Discharge", "Energy in", "Energy out"), strict=True)),
    **dict.fromkeys([*k.SPECIFIC, m.SPECIFIC], "mAh/g"),
    **dict.fromkeys([*k.AREAL, m.AREAL], "mAh/cm²"),
    k.COULOMBIC: "Coul. eff.",
    k.UNCERTAINTY: "±",
    k.ENERGETIC: "En. eff.",
    k.GROUP_RETENTION: "In group",
    k.CV_SHARE: "At CV",
    **dict(zip(k.MEAN_VOLTAGES, ("Mean V in", "Mean V out"), strict=True)),
    c.END_VOLTAGE: "End V",
    c.END_REASON: "End reason",
    c.SOC: "SoC",
    m.CYCLES: "Cycles",
    m.FIRST_EFFICIENCY: "First eff.",
    **dict(zip(m.CAPACITIES, ("First", "Last"), strict=True)),
    m.LIFE: "To 80 %",
    "Diffusion Coefficient / m2/s": "D, m²/s",
    "Diffusion Rate / 1/s": "D/R², 1/s",
    "Diffusion Resistance / ohm/s0.5": "k, Ω/√s",
    "Fit R2 / 1": "R²",
    "Fit Rows / 1": "Rows",
    "Final Current Noise / A": "Noise",
    "Drift Uncertainty / V/s": "±",
    "Resistance Uncertainty / ohm": "±",
    "Overpotential / V": "Overpot., V",
    "Rest Voltage / V": "At rest, V",
    k.NOTE: "",
}
_LEADING = (
    k.CELL,
    c.STEP_COUNT,
    c.CYCLE,
    c.STEP_ID,
    c.STEP_NAME,
    c.STEP_TYPE,
    k.KIND,
    c.GROUP,
    c.LOOP_VALUES,
    c.DURATION,
)
_NEVER_SHOWN = (
    c.START_TIME,
    *c.STEP_TOTALS[2:],
    c.CURRENT_ZERO,
    k.FINISHED,
    k.MARKED,
    "Simulated",
    "Source",
)
_GIVEN_UP = (
    *(k.ENERGETIC, k.CV_SHARE, k.UNCERTAINTY, *k.AREAL),
    *(
        "Fit Rows / 1",
        "Direction",
        "Diffusion Rate / 1/s",
        c.LOOP_VALUES,
        c.RESISTANCE,
        c.DURATION,
        c.SOC,
        c.CYCLE,
    ),
    *(k.KIND, c.STEP_TYPE, m.AREAL, m.CAPACITIES[1], c.CURRENT, *k.SPECIFIC),
)
"""In this order, where there is no room."""
_LONGEST_TEXT = 20
_DIMENSIONS = {"A": Dimension.CURRENT, "ohm": Dimension.RESISTANCE}
_HOURS = {"Ah": Dimension.CHARGE, "Wh": Dimension.ENERGY}


def readable(
    table: pandas.DataFrame, width: int | None = None, *, negative: bool = False
) -> list[list[str]]:
    """Within `width`, by leaving columns out, if need be."""
    other_way = (k.SPECIFIC[negative], k.AREAL[negative])
    skipped = {*_NEVER_SHOWN, *other_way, *[c.GROUP] * (c.STEP_TYPE in table)}
    skipped |= {*k.MEAN_VOLTAGES, *c.CYCLE_TOTALS[2:]} if width else set()
    labels = [
        *(each for each in _LEADING if each in table),
        *(str(e) for e in table if e not in _LEADING),
    ]
    columns = {}
    for label in (each for each in labels if each not in skipped):
        cells = [_cell(label, value) for value in table[label]]
        if label == k.COULOMBIC and k.MARKED in table and table[k.MARKED].any():
            cells = [
                cell + (MARK if on else " ")
                for cell, on in zip(cells, table[k.MARKED], strict=True)
            ]
        if width and label in (c.STEP_NAME, c.GROUP, c.LOOP_VALUES, c.END_REASON, k.CELL):
            longest = _LONGEST_TEXT * (1 + (label == k.CELL))
            cells = [each if len(each) <= longest else f"…{each[1 - longest :]}" for each in cells]
        if set(cells) - {"", "-", "0.0 %", *["pulses"] * (label == k.NOTE)} or label in (
            k.COULOMBIC,
            k.RETENTION,
            *c.CYCLE_TOTALS[:2],
        ):
            columns[label] = [_HEADINGS.get(label, _heading(label)), *cells]
    kept = {c.CYCLE} if k.KIND in table or c.STEP_TYPE in table else {c.RESISTANCE, c.SOC}
    kept |= {"Diffusion Rate / 1/s"} if "Diffusion Coefficient / m2/s" not in columns else set()
    for label in (each for each in _GIVEN_UP if each not in kept):
        if width and sum(max(map(len, cells)) + 2 for cells in columns.values()) - 2 > width:
            columns.pop(label, None)
    return [list(row) for row in zip(*columns.values(), strict=True)]


def with_footnotes(table: pandas.DataFrame) -> tuple[pandas.DataFrame, list[str]]:
    """Long notes become letters, which are explained below the table."""
    if k.NOTE not in table:
        return table, []
    notes = [each for each in table[k.NOTE].unique() if len(each) > len("unfinished")]
    letters = {note: f"({chr(97 + n % 26) * (1 + n // 26)})" for n, note in enumerate(notes)}
    lines = [f"{letter} {note}" for note, letter in letters.items()]
    if k.MARKED in table and table[k.MARKED].any():
        lines.insert(
            0, f"{MARK} This cycle does not end where it began, so that is most of its efficiency."
        )
    return table.assign(**{k.NOTE: table[k.NOTE].map(lambda note: letters.get(note, note))}), lines


def plain(table: pandas.DataFrame) -> list[dict[str, Any]]:
    """For JSON and CSV: Python's own values, with None for what is missing."""
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    return [{str(label): value for label, value in record.items()} for record in records]


def as_typed(value: Any) -> Any:
    """Text without the "'" that keeps a spreadsheet from taking it for a formula in a CSV file."""
    return re.sub("^'(?=[-=+@])", "", value) if isinstance(value, str) else value


def _heading(label: str) -> str:
    name = label.partition(" / ")[0]
    return name.replace("Resistance ", "R at ") if name[-2:] == " s" else name.capitalize()


def _cell(label: str, value: Any) -> str:
    if pandas.isna(value):
        return "-"
    if isinstance(value, bool | numpy.bool_):
        return "yes" if value else "no"
    match label.partition(" / ")[2]:
        case "1" if isinstance(value, float) and label not in (c.CYCLE, c.STEP_COUNT, m.LIFE):
            return (
                f"{value:.3f}"
                if "R2" in label
                else f"{value * 100:.{1 if label in (c.SOC, k.CV_SHARE) else 2}f} %"
            )
        case "Ah" | "Wh" as unit:
            return show(value * 3600, _HOURS[unit]) if value else "-"
        case "A" | "ohm" as unit:
            return show(value, _DIMENSIONS[unit])
        case "s":
            return duration(value)
        case "V":
            return f"{value:.4f}"
        case "V/s":
            return f"{value * 3.6e6:.3g} mV/h"
        case "mAh/g":
            return f"{value:.1f}"
    return f"{value:.3g}" if isinstance(value, float) else str(as_typed(value))
