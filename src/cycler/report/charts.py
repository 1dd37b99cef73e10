"""The electrical charts of a report. Each appears only where the data has what it shows."""

import html
from typing import Any

import numpy
import pandas

from ..analysis.results import COULOMBIC, ENERGETIC, FINISHED, Results
from ..analysis.steps import FIRST_ROW, filled, interval_totals
from ..record import columns as c
from .page import PALETTE, Page, axis, curve, scale_for

MOST_CYCLES = 12
_MOST_EVENTS = 300
_ROUTINE = ("step", "relay", "start", "end", "check", "zero")
_BIN = 0.005


class Charts:
    def __init__(self, results: Results, page: Page) -> None:
        self._results, self._page = results, page
        self._steps = steps = results.all_steps
        self._samples = samples = results.samples
        self._first = steps[FIRST_ROW].to_numpy()
        self._end = numpy.append(self._first[1:], len(samples))
        self._voltage = samples[c.VOLTAGE].to_numpy()
        starts = numpy.zeros(len(samples), bool)
        starts[self._first] = True
        if set(c.TOTALS[:2]) <= set(samples) and all(
            samples[k].is_monotonic_increasing for k in c.TOTALS[:2]
        ):
            self._in, self._out = (samples[k].to_numpy() for k in c.TOTALS[:2])
        else:
            self._in, self._out = interval_totals(filled(samples), starts)[:2].cumsum(axis=1)
        self._net = self._in - self._out
        self.per_ah, self.ah = scale_for(self._net, "Ah")
        self.per_second, self.time_unit = scale_for(samples[c.TEST_TIME], "s")
        self._per_amp, self._amps = scale_for(samples[c.CURRENT], "A")
        cycles = results.cycles[c.CYCLE].to_numpy()
        shown = cycles[
            numpy.unique(numpy.linspace(0, len(cycles) - 1, MOST_CYCLES).round().astype(int))
        ]
        self._shades = {int(each): _shade(n, len(shown)) for n, each in enumerate(shown)}

    def against_time(self) -> None:
        samples = self._samples
        times = samples[c.TEST_TIME].to_numpy() * self.per_second
        cells = [str(k) for k in samples if c.CELL_VOLTAGE.fullmatch(str(k))]
        warm = [str(k) for k in samples if str(k).endswith("degC") and samples[k].notna().any()]
        panels: list[tuple[str, dict[str, Any]]] = [
            ("Voltage / V", {"": self._voltage}),
            ("Cells / V", {k.partition(" /")[0]: samples[k] for k in cells}),
            (f"Current / {self._amps}", {"": samples[c.CURRENT] * self._per_amp}),
            (f"Charge / {self.ah}", {"": self._net * self.per_ah}),
            ("Temp. / °C", {k.partition(" /")[0] * (len(warm) > 1): samples[k] for k in warm}),
        ]
        panels = [panel for panel in panels if panel[1]]
        traces, layout, share = [], {}, 1 / len(panels)
        for number, (title, series) in enumerate(panels):
            key, top = str(number + 1) * (number > 0), 1 - number * share
            layout[f"yaxis{key}"] = axis(title, domain=[max(top - share + 0.03, 0), top])
            for offset, (name, values) in enumerate(series.items()):
                colour = PALETTE[(number + offset) % len(PALETTE)]
                traces.append(
                    curve(times, values, name, colour, 8000 // len(series), yaxis=f"y{key}")
                )
        layout["xaxis"] = axis(f"Test time / {self.time_unit}", anchor=f"y{len(panels)}")
        marks, shapes = self._event_marks()
        self._page.chart(
            "Against time",
            traces + marks,
            True,
            height=130 * len(panels) + 40,
            shapes=shapes,
            **layout,
        )

    def _event_marks(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        events = self._results.events
        if (
            events.empty
            or (events := events[~events[c.EVENT].isin(_ROUTINE)].tail(_MOST_EVENTS)).empty
        ):
            return [], []
        times = events[c.TEST_TIME] * self.per_second
        texts = [
            html.escape(f"{kind}: {detail[:120]}")
            for kind, detail in zip(events[c.EVENT], events[c.DETAIL], strict=True)
        ]
        top = numpy.full(len(times), numpy.nanmax(self._voltage))
        marker = {"symbol": "triangle-down", "size": 10, "color": PALETTE[6]}
        line = {"color": PALETTE[6], "width": 1, "dash": "dot"}
        shapes = [
            {"type": "line", "x0": t, "x1": t, "yref": "paper", "y0": 0, "y1": 1, "line": line}
            for t in times
        ]
        return [
            curve(times, top, "events", mode="markers", marker=marker, text=texts, hoverinfo="text")
        ], shapes

    def _rows(self, chosen: "pandas.Series[Any]") -> Any:
        spans = zip(self._first[chosen], self._end[chosen], strict=True)
        return numpy.concatenate([numpy.arange(0), *(numpy.arange(*span) for span in spans)])

    def by_cycle(self) -> None:
        """Voltage against capacity, and its derivative, for up to twelve cycles."""
        steps, curves, slopes = self._steps, [], []
        into, out = (steps[k] for k in c.STEP_TOTALS[:2])
        steady = ~steps[c.STEP_TYPE].isin((*c.RESTING, "SWEEP", "PROFILE"))
        for cycle, colour in self._shades.items():
            name = f"cycle {cycle}"
            for sign, counter, way in ((1, self._in, into > out), (-1, self._out, out > into)):
                rows = self._rows(steady & way & (steps[c.CYCLE] == cycle))
                if len(rows) < 2:
                    continue
                charge, voltage = (
                    (counter[rows] - counter[rows[0]]) * self.per_ah,
                    self._voltage[rows],
                )
                curves.append(curve(charge, voltage, name, colour, 600, legendgroup=cycle))
                if found := _dq_dv(charge, voltage, sign):
                    slopes.append(curve(*found, name, colour, 600, legendgroup=cycle))
                name = ""
        volts = axis("Voltage / V")
        if curves:
            self._page.chart(
                "Voltage against capacity", curves, xaxis=axis(f"Capacity / {self.ah}"), yaxis=volts
            )
        if slopes:
            self._page.chart("dQ/dV", slopes, xaxis=volts, yaxis=axis(f"dQ/dV / ({self.ah}/V)"))

    def against_cycle(self) -> None:
        cycles = self._results.cycles
        cycles = cycles[cycles[FINISHED]]
        if cycles.empty:
            return
        mode, number = "lines+markers" if len(cycles) < 200 else "lines", cycles[c.CYCLE]
        numbers = axis("Cycle", **({"dtick": 1} if len(cycles) < 15 else {}))
        pairs = zip(c.CYCLE_TOTALS, ("charge", "discharge"), PALETTE, strict=False)
        traces = [
            curve(number, cycles[k] * self.per_ah, name, colour, mode=mode)
            for k, name, colour in pairs
        ]
        capacity = axis(f"Capacity / {self.ah}", rangemode="tozero")
        self._page.chart("Capacity against cycle", traces, xaxis=numbers, yaxis=capacity)
        pairs = zip((COULOMBIC, ENERGETIC), ("coulombic", "energy"), PALETTE[2:], strict=False)
        traces = [
            curve(number, cycles[k] * 100, name, colour, mode=mode) for k, name, colour in pairs
        ]
        if cycles[COULOMBIC].notna().any():
            share = axis("Out / in, %")
            self._page.chart("Efficiency against cycle", traces, xaxis=numbers, yaxis=share)

    def voltammogram(self) -> None:
        steps, traces = self._steps, []
        for cycle, colour in self._shades.items():
            rows = self._rows((steps[c.STEP_TYPE] == "SWEEP") & (steps[c.CYCLE] == cycle))
            if len(rows):
                current = self._samples[c.CURRENT].to_numpy()[rows] * self._per_amp
                traces.append(curve(self._voltage[rows], current, f"cycle {cycle}", colour, 2000))
        if traces:
            self._page.chart(
                "Voltammogram",
                traces,
                xaxis=axis("Voltage / V"),
                yaxis=axis(f"Current / {self._amps}"),
            )

    def rests_and_pulses(self) -> None:
        steps = self._steps
        charge = axis(f"Net charge / {self.ah}")
        rests = (steps[c.STEP_TYPE] == "REST") & (steps[c.DURATION] >= 10)
        if rests.sum() >= 3:
            x, y = self._net[self._end[rests] - 1] * self.per_ah, steps[c.END_VOLTAGE][rests]
            self._page.chart(
                "Rest voltage against charge",
                [curve(x, y, mode="markers")],
                xaxis=charge,
                yaxis=axis("Voltage at the end of a rest / V"),
            )
        pulses = steps[c.RESISTANCE].notna()
        if pulses.sum() >= 2:
            per_ohm, ohms = scale_for(steps[c.RESISTANCE], "Ω")
            x, y = (
                self._net[self._first[pulses]] * self.per_ah,
                steps[c.RESISTANCE][pulses] * per_ohm,
            )
            trace = curve(x, y, colour=PALETTE[1], mode="markers")
            self._page.chart(
                "Pulse resistance",
                [trace],
                xaxis=charge,
                yaxis=axis(f"Resistance / {ohms}", rangemode="tozero"),
            )


def _shade(number: int, count: int) -> str:
    return f"hsl({round(215 - 195 * number / max(count - 1, 1))}, 62%, 42%)"


def _dq_dv(charge: Any, voltage: Any, sign: int) -> tuple[Any, Any] | None:
    """Charge per 5 mV of the furthest voltage so far, which noise cannot turn into spikes."""
    known = numpy.isfinite(voltage)
    reached = numpy.maximum.accumulate(sign * voltage[known])
    if len(reached) < 5 or not 4 * _BIN < numpy.ptp(reached) < 100:
        return None
    edges = numpy.arange(reached[0], reached[-1] - _BIN, _BIN)
    per_volt = numpy.diff(numpy.interp(edges, reached, charge[known])) / _BIN
    return sign * (edges[1:] - _BIN / 2), sign * per_volt
