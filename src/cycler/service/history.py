"""The whole run in a thousand points a curve, kept up as rows are logged. Spikes stay."""

import csv
import json
from collections.abc import Mapping, Sequence

from ..monitors import tables
from ..plan import COLOURS, REFERENCE, Plan
from ..record import DATA, columns

SENSORS = "sensors"
_MOST_STRETCHES = 500
Curves = dict[str, dict[str, tuple[str, str]]]
"""By table and column: the plot and the name of each curve."""


class Curve:
    """The lowest and the highest point of each stretch of time. Stretches double as needed."""

    def __init__(self) -> None:
        self._width = 0.25
        self._stretches: dict[int, tuple[float, float, float, float, str]] = {}

    def add(self, time: float, value: float) -> None:
        key = int(time / self._width)
        low_at, low, high_at, high, _ = self._stretches.get(key) or (time, value, time, value, "")
        if value <= low:
            low_at, low = time, value
        if value >= high:
            high_at, high = time, value
        points = sorted({(low_at, low), (high_at, high)})
        text = ",".join(f"[{time:.2f},{value:.6g}]" for time, value in points)
        self._stretches[key] = low_at, low, high_at, high, text
        while len(self._stretches) > _MOST_STRETCHES:
            self._widen()

    def as_json(self) -> str:
        return f"[{','.join([self._stretches[key][4] for key in sorted(self._stretches)])}]"

    def _widen(self) -> None:
        """Keeps the texts of the stretches that it does not merge with another."""
        old, self._stretches, self._width = self._stretches, {}, self._width * 2
        for key, stretch in old.items():
            if (other := self._stretches.get(key // 2)) is not None:
                low = min(other[:2], stretch[:2], key=lambda point: point[1])
                high = max(other[2:4], stretch[2:4], key=lambda point: point[1])
                text = ",".join(f"[{time:.2f},{value:.6g}]" for time, value in sorted({low, high}))
                stretch = (*low, *high, text)
            self._stretches[key // 2] = stretch


def curves_of(plan: Plan, headers: Mapping[str, Sequence[str]]) -> Curves:
    data = {columns.VOLTAGE: ("voltage", ""), columns.CURRENT: ("current", "")}
    for label in headers[DATA]:
        if label.endswith("degC"):
            data[label] = (
                "temperature",
                label.removesuffix(" / degC").replace("Temperature", "").strip(),
            )
        elif columns.CELL_VOLTAGE.fullmatch(label):
            data[label] = "cells", label.split()[1]
    regions = [name for name in (plan.camera.regions if plan.camera else ()) if name != REFERENCE]
    colours = {
        f"{name} {each.title()} / 1": ("colour", each) for name in regions[:1] for each in COLOURS
    }
    return {DATA: data} | ({"images.csv": colours} if colours else {})


def _by_cell(item: tuple[tuple[str, str], Curve]) -> int:
    """Sensors are first heard in any order."""
    (plot, name), _ = item
    return int(name) if plot == SENSORS else 0


class History:
    def __init__(self, plan: Plan, headers: Mapping[str, Sequence[str]]) -> None:
        self.wanted = curves_of(plan, headers)
        self.light = plan.camera.light[0].name if plan.camera else ""
        """With several named lights, colours are those under the first."""
        self._headers = headers
        self._curves: dict[tuple[str, str], Curve] = {}

    def take(self, table: str, row: str) -> None:
        if table == tables.CELLS:
            cell, measured, arrival, voltage, *_ = row.split(",")
            self.add((SENSORS, cell), max(float(measured or arrival), 0.0), float(voltage))
        elif wanted := self.wanted.get(table):
            cells = dict(zip(self._headers[table], next(csv.reader([row])), strict=True))
            if not self.light or cells.get("Light", self.light) == self.light:
                for label, curve in wanted.items():
                    if cells[label]:
                        self.add(curve, float(cells[columns.TEST_TIME]), float(cells[label]))

    def add(self, curve: tuple[str, str], time: float, value: float) -> None:
        if curve not in self._curves:
            self._curves[curve] = Curve()
        self._curves[curve].add(time, value)

    def as_json(self) -> str:
        items = (
            f'{{"plot":"{plot}","name":{json.dumps(name)},"points":{curve.as_json()}}}'
            for (plot, name), curve in sorted(self._curves.items(), key=_by_cell)
        )
        return f"[{','.join(items)}]"
