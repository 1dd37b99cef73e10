"""Every chart, defined once, for one cell or several. One that the data lacks has no panels."""

from collections.abc import Callable, Iterator, Sequence

import numpy
import pandas

from ..analysis import curves
from ..analysis import labels as k
from ..analysis.colour import colour_curves
from ..analysis.log import Block, Values
from ..analysis.results import Results
from ..record import columns as c
from .chart import PALETTE, RGB, Chart, Curve, Style, shade
from .subject import Choices, Subject

TEMPERATURE, CELL_VOLTAGE = "Temperature / degC", "Cell Voltage / V"
_WAYS = {1: "charge", -1: "discharge"}
_PER = {"mass": ("Specific", "g"), "area": ("Areal", "cm2")}
_TIME_POINTS = 12_000


class Charts:
    def __init__(self, sources: Sequence[Results], choices: Choices) -> None:
        count, self._choices = len(sources), choices
        colours = [PALETTE[n] if count <= len(PALETTE) else shade(n, count) for n in range(count)]
        self.cells = [
            Subject(each, colour if count > 1 else None, choices)
            for each, colour in zip(sources, colours, strict=True)
        ]

    def _label(self, name: str, unit: str, over: str = "") -> str:
        if self._choices.per is None:
            return f"{name} / {unit}{over}"
        word, size = _PER[self._choices.per]
        return f"{'' if over else f'{word} '}{name} / m{unit}/{size}{over}"

    def time(self) -> Chart:
        current, drawn = self._label("Current", "A"), []
        every = self._choices.every_signal and len(self.cells) == 1
        for cell in self.cells:
            names = list(cell.results.file.columns) * every
            slow = {name: CELL_VOLTAGE for name in names if c.CELL_VOLTAGE.fullmatch(name)}
            slow |= {name: TEMPERATURE for name in names if name.endswith("degC")}
            wanted = [c.VOLTAGE, c.CURRENT, *[c.NET_CAPACITY] * every, *slow]
            span = self._span(cell)
            found = curves.against_time(cell.results, wanted, _TIME_POINTS * (1 + every), span)
            main = {each: found[each] for each in found if each not in (*slow, c.CURRENT)}
            drawn.append(
                Curve(
                    cell.results.name,
                    main | {current: found[c.CURRENT] * cell.per},
                    cell.colour,
                    legend=cell.named(""),
                )
            )
            for number, (name, panel) in enumerate(slow.items()):
                several = list(slow.values()).count(panel) > 1
                values = {c.TEST_TIME: found[c.TEST_TIME], panel: found[name]}
                colour = PALETTE[number % len(PALETTE)] if several else None
                drawn.append(Curve(name.partition(" /")[0] * several, values, colour))
        panels = [c.VOLTAGE, CELL_VOLTAGE, current, c.NET_CAPACITY, TEMPERATURE]
        return Chart("Against time", c.TEST_TIME, panels, drawn)

    def _span(self, cell: Subject) -> Values | None:
        wanted = self._choices.cycles
        return None if wanted is None else cell.results.all_steps[c.CYCLE].isin(wanted).to_numpy()

    def _of_halves(self, values: Callable[[curves.Half, float], Block | None]) -> list[Curve]:
        return [
            cell.by_cycle(half.cycle, cell.halves[0], _WAYS[half.way], found)
            for cell in self.cells
            for half in cell.halves[1]
            if (found := values(half, cell.per))
        ]

    def voltage_capacity(self) -> Chart:
        x = self._label("Capacity", "Ah")
        drawn = self._of_halves(
            lambda half, per: {
                x: half.curve[curves.CAPACITY] * per,
                c.VOLTAGE: half.curve[c.VOLTAGE],
            }
        )
        return Chart("Voltage against capacity", x, [c.VOLTAGE], drawn)

    def dqdv(self) -> Chart:
        y = self._label("dQ/dV", "Ah", "/V")
        drawn = self._of_halves(
            lambda half, per: half.dq_dv and {c.VOLTAGE: half.dq_dv[0], y: half.dq_dv[1] * per}
        )
        return Chart("dQ/dV", c.VOLTAGE, [y], drawn)

    def dvdq(self) -> Chart:
        """Its steep ends would flatten the rest, so the scale leaves them out."""
        x, per = self._label("Capacity", "Ah"), self._choices.per
        y = f"dV/dQ / V {_PER[per][1]}/mAh" if per else "dV/dQ / V/Ah"
        drawn = self._of_halves(
            lambda half, per: half.dv_dq and {x: half.dv_dq[0] * per, y: half.dv_dq[1] / per}
        )
        chart = Chart("dV/dQ", x, [y], drawn)
        if chart.panels:
            low, high = numpy.percentile(chart.all_of(y), (8, 92))
            chart.ranges[y] = min(1.5 * low, 0.0), max(1.5 * high, 0.0)
        return chart

    def capacity(self) -> Chart:
        y, drawn, trusted = self._label("Capacity", "Ah"), [], [1.0]
        for cell in self.cells:
            rated, way = cell.rated, not cell.results.is_negative
            marked, numbers = rated[k.MARKED].to_numpy(), rated[c.CYCLE].to_numpy(float)
            efficiency = rated[k.COULOMBIC].to_numpy()
            trusted += efficiency[~marked & numpy.isfinite(efficiency)].tolist()
            capacities = [rated[label].to_numpy() * cell.per for label in c.CYCLE_TOTALS[:2]]
            if not cell.colour:
                values = {c.CYCLE: numbers, y: capacities[not way]}
                drawn.append(Curve(("discharge", "charge")[way], values, PALETTE[7], Style.HOLLOW))
            values = {
                c.CYCLE: numbers,
                y: capacities[way],
                k.COULOMBIC: numpy.where(marked, numpy.nan, efficiency),
            }
            name = cell.results.name if cell.colour else ("charge", "discharge")[way]
            drawn.append(Curve(name, values, cell.colour, Style.POINTS))
            if marked.any():
                values = {c.CYCLE: numbers[marked], k.COULOMBIC: efficiency[marked]}
                drawn.append(
                    Curve(
                        cell.named("marked"),
                        values,
                        cell.colour,
                        Style.HOLLOW,
                        "not comparable" * (not cell.colour),
                    )
                )
        chart = Chart("Capacity and efficiency", c.CYCLE, [y, k.COULOMBIC], drawn)
        room = max((max(trusted) - min(trusted)) * 0.1, 0.002)
        chart.ranges[k.COULOMBIC] = min(trusted) - room, max(trusted) + room
        chart.ranges[y] = 0.0, chart.all_of(y).max(initial=0.0) * 1.1
        return chart

    def rate(self) -> Chart:
        x, y, drawn = self._label("Current", "A"), self._label("Capacity", "Ah"), []
        for cell in self.cells:
            rates = cell.rated[c.CYCLE].map(cell.experiment.rates).to_numpy(float)
            delivered = cell.rated[c.CYCLE_TOTALS[not cell.results.is_negative]].to_numpy()
            values = {x: rates * cell.per, y: delivered * cell.per}
            drawn.append(
                Curve(cell.results.name, values, cell.colour, Style.POINTS, cell.named(""))
            )
        chart = Chart("Capacity against rate", x, [y], drawn, logarithmic=(x,))
        chart.ranges[y] = 0.0, chart.all_of(y).max(initial=0.0) * 1.1
        return chart

    def voltammogram(self) -> Chart:
        y, drawn = self._label("Current", "A"), []
        for cell in self.cells:
            steps = cell.results.all_steps
            shown = cell.shown(steps[c.CYCLE][steps[c.STEP_TYPE] == "SWEEP"].unique().tolist())
            for cycle, rows in curves.sweeps(cell.results, shown).items():
                values = {c.VOLTAGE: rows[c.VOLTAGE], y: rows[c.CURRENT] * cell.per}
                drawn.append(cell.by_cycle(cycle, shown, "", values))
        return Chart("Voltammogram", c.VOLTAGE, [y], drawn)

    def _by_direction(
        self, cell: Subject, table: pandas.DataFrame, columns: dict[str, str], y: str
    ) -> Iterator[Curve]:
        for number, (label, text) in enumerate(columns.items() if len(table) else ()):
            for way, own in table.groupby(k.DIRECTION, sort=False):
                values = {c.SOC: own[c.SOC].to_numpy(), y: own[label].to_numpy(float)}
                style = (
                    Style.HOLLOW
                    if way == "charge" and table[k.DIRECTION].nunique() > 1
                    else Style.POINTS
                )
                if numpy.isfinite(values[c.SOC] + values[y]).any():
                    yield Curve(
                        cell.named(f"{way} {text}".strip()),
                        values,
                        cell.colour or PALETTE[number % 8],
                        style,
                    )

    def resistance(self) -> Chart:
        """Against the state of charge where there are pulses, and else against the cycle."""
        drawn: list[Curve] = []
        for cell in (each for each in self.cells if each.method):
            pulsed = "pulses" in cell.experiment.kinds
            columns = {k.resistance_at(t): f"{t:g} s" for t in self._choices.options.at}
            table = cell.table("pulses" if pulsed else cell.method or "")
            drawn += self._by_direction(
                cell, table, columns if pulsed else {c.RESISTANCE: ""}, c.RESISTANCE
            )
        x = c.SOC if drawn else c.CYCLE
        for cell in () if drawn else self.cells:
            values = {each: cell.rated[each].to_numpy(float) for each in (x, c.RESISTANCE)}
            drawn.append(
                Curve(cell.results.name, values, cell.colour, Style.POINTS, cell.named(""))
            )
        chart = Chart("Resistance", x, [c.RESISTANCE], drawn)
        chart.ranges[c.RESISTANCE] = 0.0, chart.all_of(c.RESISTANCE).max(initial=0.0) * 1.1
        return chart

    def diffusion(self) -> Chart:
        y = k.DIFFUSION if self._choices.options.radius else k.DIFFUSION_RATE
        drawn: list[Curve] = []
        for cell in self.cells:
            table = cell.table("ici" if cell.method == "ici" else "gitt")
            doubted = (table[k.NOTE] != "").to_numpy() if len(table) else numpy.zeros(0, bool)
            drawn += self._by_direction(cell, table.drop(table.index[doubted]), {y: ""}, y)
            for curve in self._by_direction(cell, table[doubted], {y: ""}, y):
                curve.style, curve.legend = Style.HOLLOW, cell.named("in doubt")
                curve.colour = cell.colour or PALETTE[7]
                drawn.append(curve)
        return Chart("Diffusion", c.SOC, [y], drawn, logarithmic=(y,))

    def rest_voltage(self) -> Chart:
        y, drawn = k.REST_VOLTAGE, list[Curve]()
        for cell in self.cells:
            drawn += self._by_direction(cell, cell.table("gitt"), {y: ""}, y)
        return Chart("Rest voltage", c.SOC, [y], drawn)

    def holds(self) -> Chart:
        panels, drawn = [k.HOLD_CHARGE, k.FINAL_CURRENT], []
        for cell in (each for each in self.cells if len(each.table("holds"))):
            values = {each: cell.table("holds")[each].to_numpy() for each in (c.VOLTAGE, *panels)}
            drawn.append(
                Curve(cell.results.name, values, cell.colour, Style.POINTS, cell.named(""))
            )
        return Chart("Holds", c.VOLTAGE, panels, drawn)

    def colour(self, x: str = c.NET_CAPACITY) -> list[Chart]:
        """One for each region."""
        by_region: dict[tuple[str, str], list[Curve]] = {}
        for cell in self.cells:
            for region, y, rows in colour_curves(
                cell.results, self._choices.colouring, self._choices.cycles
            ):
                for number, (name, colour) in enumerate(RGB.items()):
                    style = (
                        Style.POINTS
                        if x == c.NET_CAPACITY and not self._choices.colouring.smooth
                        else Style.LINE
                    )
                    curve = Curve(
                        cell.named(name.lower()),
                        {x: rows[x], y: rows[name]},
                        cell.colour or colour,
                        style,
                        dashed=bool(cell.colour and number),
                    )
                    by_region.setdefault((region, y), []).append(curve)
        against = "charge" if x == c.NET_CAPACITY else "time"
        return [
            Chart(f"Colour of {region} against {against}", x, [y], drawn)
            for (region, y), drawn in by_region.items()
        ]


FIGURES: dict[str, tuple[Callable[[Charts], Chart | None], str]] = {
    "time": (Charts.time, "rows"),
    "voltage-capacity": (Charts.voltage_capacity, "charge or discharge"),
    "capacity": (Charts.capacity, "finished cycle"),
    "rate": (Charts.rate, "finished cycle"),
    "dqdv": (Charts.dqdv, "charge or discharge in which the voltage moves"),
    "dvdq": (Charts.dvdq, "charge or discharge in which the voltage moves"),
    "voltammogram": (Charts.voltammogram, "sweep"),
    "resistance": (Charts.resistance, "resistance: that needs rows in a step's first seconds"),
    "diffusion": (Charts.diffusion, 'diffusion to show: "cycler summary --method gitt" says why'),
    "colour": (lambda charts: next(iter(charts.colour()), None), "picture with a measured region"),
}
"""Each with what a source lacks that does not have it."""
