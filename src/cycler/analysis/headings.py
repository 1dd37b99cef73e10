"""Which column of a log is which, by the format's labels and its machine names, old and new."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..core.units import Dimension, parse_unit
from ..files.tablefile import split_heading
from ..record import columns as c

REQUIRED = (c.TEST_TIME, c.VOLTAGE, c.CURRENT)
TEXT = (c.STEP_TYPE, c.STEP_ID)
COUNTERS = tuple(
    f"{span}{way} {what}"
    for what in ("Capacity / Ah", "Energy / Wh")
    for span, ways in (
        *((span, ("Charging", "Discharging")) for span in ("", "Step ", "Cycle ", "Schedule ")),
        *((span, ("Cumulative", "Net")) for span in ("Step ", "Cycle ", "")),
    )
    for way in ways
)
"""The more telling ones come first."""
_TEMPERATURES = (
    "Ambient Temperature",
    "Surface Temperature",
    *(f"Temperature T{n}" for n in range(1, 6)),
)
_LABELS = {
    split_heading(label)[0]: label
    for label in (*c.SAMPLES, *COUNTERS, *(f"{name} / degC" for name in _TEMPERATURES))
}
_OLDER = {
    "step capacity": "Step Cumulative Capacity / Ah",
    "step energy": "Step Cumulative Energy / Wh",
    "step index": c.STEP_ID,
    "step dimensionless": c.STEP_COUNT,
    "cycle dimensionless": c.CYCLE,
    "cycle index": c.CYCLE,
}
"""They count only where the column of today's name is missing."""
_UNIT_OF_A_CELL = re.compile(r".*[\d.,] ?([^\W\d].*|°.*)")


class Column(NamedTuple):
    place: int
    scale: float | None
    """None where each cell has its own unit."""
    dimension: Dimension | None = None
    unit: float = 1.0
    """The size of the label's unit, in the units used inside."""


def find_columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, Column]:
    """`rows` are the first few. Raises ValueError. A run's own further columns keep their names."""
    found: dict[str, Column] = {}
    older: dict[str, Column] = {}
    for place, heading in enumerate(headings):
        name, unit = split_heading(re.sub(r"(?i)_(ampere|watt)_hour$", r"_\1hour", heading))
        label, cells = _LABELS.get(name) or _OLDER.get(name), [r[place] for r in rows if r[place:]]
        if label is None:
            if c.is_ours(heading):
                found.setdefault(heading, Column(place, 1.0))
        elif column := _column(place, heading, label, unit, cells):
            if name == "step index" and len(cells) > 5 and len(set(cells[:6])) == 6:
                continue  # In some files it counts the rows of a step.
            if name in _LABELS and label in found:
                raise ValueError(f'there are two columns for "{label}". Remove one.')
            (found if name in _LABELS else older)[label] = column
    if missing := [label for label in REQUIRED if label not in found]:
        raise ValueError(
            f"the header has no {' and no '.join(map(repr, missing))}. A Battery Data Format file "
            f"needs the columns {', '.join(REQUIRED)}."
        )
    return found | {label: column for label, column in older.items() if label not in found}


def _column(place: int, heading: str, label: str, unit: str, cells: list[str]) -> Column | None:
    if not (wanted := parse_unit(split_heading(label)[1])):
        return Column(place, 1.0)
    given = parse_unit(unit)
    if given and given[0] is wanted[0]:
        return Column(place, float(given[1] / wanted[1]), wanted[0], float(wanted[1]))
    if not unit and any(map(_UNIT_OF_A_CELL.fullmatch, cells)):
        return Column(place, None, wanted[0], float(wanted[1]))
    if label in REQUIRED and " / " in unit:
        raise ValueError(f'"{heading}": the header and the row of units each give one. Keep one.')
    if label in REQUIRED:
        raise ValueError(f'"{heading}" lacks its unit. Write "{label}".')
    return None
