"""The tables of cycles and steps as text that people read, in units scaled for them."""

from typing import Any

import pandas

from ..core.units import Dimension, duration, show
from ..record import columns as c
from .results import COULOMBIC, ENERGETIC, FINISHED, MEAN_VOLTAGES, RETENTION, SPECIFIC

_HEADINGS = {
    c.STEP_COUNT: "Step",
    c.CYCLE: "Cycle",
    c.STEP_TYPE: "Type",
    c.DURATION: "Time",
    **dict(zip(c.STEP_TOTALS[:2], ("Charge", "Discharge"), strict=True)),
    **dict(zip(c.CYCLE_TOTALS, ("Charge", "Discharge", "Energy in", "Energy out"), strict=True)),
    SPECIFIC[1]: "mAh/g",
    COULOMBIC: "Coul. eff.",
    ENERGETIC: "En. eff.",
    RETENTION: "Retention",
    **dict(zip(MEAN_VOLTAGES, ("Mean V in", "Mean V out"), strict=True)),
    c.END_VOLTAGE: "End voltage",
    c.RESISTANCE: "Resistance",
    c.END_REASON: "End reason",
    FINISHED: "",
}


def readable(table: pandas.DataFrame) -> list[list[str]]:
    labels = [label for label in _HEADINGS if label in table]
    rows = [list(map(_cell, labels, row)) for row in table[labels].itertuples(index=False)]
    return [[_HEADINGS[label] for label in labels], *rows]


def plain(table: pandas.DataFrame) -> list[dict[str, Any]]:
    """For JSON and CSV: Python's own values, with None for what is missing."""
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    return [{str(label): value for label, value in record.items()} for record in records]


def _cell(label: str, value: Any) -> str:
    if label == FINISHED:
        return "" if value else "unfinished"
    if pandas.isna(value):
        return "-"
    if label in (COULOMBIC, ENERGETIC, RETENTION):
        return f"{value * 100:.2f} %"
    match label.rpartition(" / ")[2]:
        case "Ah" | "Wh" as unit:
            return (
                show(value * 3600, Dimension.CHARGE if unit == "Ah" else Dimension.ENERGY)
                if value
                else "-"
            )
        case "s":
            return duration(value)
        case "V":
            return f"{value:.4f}"
        case "ohm":
            return show(value, Dimension.RESISTANCE)
        case "mAh/g":
            return f"{value:.1f}"
    return str(value)
