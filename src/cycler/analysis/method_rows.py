"""A row for each pulse, interruption, hold or rest. docs/methods.md has their formulas."""

import math
from collections.abc import Iterator
from typing import Any

import numpy

from ..core.units import duration
from ..record import columns as c
from .experiments import Experiment
from .fits import LEAST_ROWS, Line, at_time, fit_line, fit_root_of_time, trace_back
from .labels import (
    BEFORE,
    DIFFUSION,
    DIFFUSION_RATE,
    DIRECTION,
    DRIFT,
    FINAL_CURRENT,
    FITTED,
    HOLD_CHARGE,
    NOTE,
    QUALITY,
    RESISTANCE_DOUBT,
    REST_VOLTAGE,
    resistance_at,
)
from .log import Block
from .method_options import Options
from .results import Results
from .rows import ELAPSED, Excerpts
from .scan import AT_THE_END, END

_WINDOWS = {"gitt": (1.0, 60.0), "ici": (1.0, 10.0)}
_PLATEAU = 0.1
"""Volts over the whole capacity. LFP's plateau has half of that."""
_WHOLE_WINDOW = 1.0
"""Volts between the rests of a log that is taken to span the whole capacity."""
_LEAST_CHANGE = 2e-4
_LEAST_QUALITY = 0.9
_MOST_DOUBT = 0.3
"""Of a resistance. A margin over the 23 % of ampworks' sound interruptions."""
_SETTLED = 1e-3 / 3600
_LEAD_WORTH_A_WORD = 0.042
"""On the model cell, this puts D off by a tenth."""
_LONGEST_STRIDE = (0.3, 0.2)
"""Volts, and the share of the capacity, over which a rest voltage is surely not straight."""
_STEADY_AFTER = 0.17
"""In R²/D. From then on, a sphere's surface falls steadily enough for D to be within 5 %."""
Row = dict[str, Any]


class MethodRows:
    def __init__(self, results: Results, options: Options, name: str) -> None:
        self._results, self._options = results, options
        self._window = options.fit or _WINDOWS.get(name, (1.0, 60.0))
        self.experiment = Experiment(results)
        self._steps = steps = results.all_steps
        self._of = {str(label): steps[label].to_numpy() for label in steps}
        self._net = self.experiment.net
        self._seconds, self._voltages = self.experiment.seconds, self._of[c.END_VOLTAGE]
        self._plateau = _PLATEAU
        if not results.setting.capacity:  # The log may span only a part of the capacity.
            rested = self._voltages[self.experiment.rests]
            rested = rested[numpy.isfinite(rested)]
            self._plateau *= min(numpy.ptp(rested) / _WHOLE_WINDOW, 1.0) if len(rested) else 1.0

    def pulses(self) -> Iterator[Row]:
        places = self.experiment.pulses
        excerpts = self._excerpts(places, 2 * max(self._options.at))
        for place in places:
            rows, row = excerpts.beginning(place), self._row(place, place)
            row[BEFORE] = self._voltages[place - 1]
            row[c.DURATION] = self._seconds[place]
            jump = row[c.CURRENT] - self._of["end current"][place - 1]
            for seconds in self._options.at:
                voltage = at_time(rows[ELAPSED], rows[c.VOLTAGE], seconds)
                ohms = (voltage - row[BEFORE]) / jump if jump else math.nan
                row[resistance_at(seconds)] = ohms if ohms > 0 else math.nan
                if math.isnan(voltage):
                    short = seconds > 1.02 * self._seconds[place]
                    cause = "the pulse is shorter than" if short else "no row is near"
                    row[NOTE].append(f"{cause} {duration(seconds)}")
                elif not ohms > 0 and math.isfinite(row[BEFORE]):
                    row[NOTE].append("the voltage does not follow the current")
            yield row

    def gitt(self) -> Iterator[Row]:
        places = self.experiment.titrations
        excerpts = self._excerpts(places, self._window[1] * 1.001, places + 1)
        for place in places:
            row, rest = self._row(place, place + 1), self._voltages[place + 1]
            line = fit_root_of_time(rows := excerpts.beginning(place), self._window)
            rested = place > 0 and self._of[c.STEP_TYPE][place - 1] in c.RESTING
            before = self._voltages[place - 1] if rested else math.nan
            row |= {REST_VOLTAGE: rest, "Overpotential / V": self._voltages[place] - rest}
            self._add_resistance(row, rows, line, before, row[c.CURRENT])
            if (line.rows < LEAST_ROWS or not rested) and self._of[c.RESISTANCE][place] > 0:
                row[c.RESISTANCE] = self._of[c.RESISTANCE][place]
            row["Settled"] = self._is_settled(excerpts, place + 1)
            if not rested:
                row[NOTE].append("no rest comes before it")
            if row["Settled"] is False:
                row[NOTE].append("the rest had not settled")
            share = self.experiment.soc[place + 1] - self.experiment.soc[place]
            self._add_diffusion(row, line, line.slope, rest - before, self._seconds[place], share)
            if abs(rest - before) > _LONGEST_STRIDE[0] or (
                self._results.setting.capacity and abs(share) > _LONGEST_STRIDE[1]
            ):
                _withdraw(row, "the pulse moves too much of the capacity")
            elif self._lead(row) > _LEAD_WORTH_A_WORD:
                row[NOTE].append("too low, as the window is long against R²/D")
            yield row

    def ici(self) -> Iterator[Row]:
        places = self.experiment.interruptions
        excerpts = self._excerpts(places, self._window[1] * 1.001)
        lines = {
            int(each): fit_root_of_time(excerpts.beginning(each), self._window) for each in places
        }
        flowed = 0.0
        for place, line in lines.items():
            goes_on = place - 2 in lines and self._net[place - 3] * self._net[place - 1] > 0
            flowed = self._seconds[place - 1] + (flowed if goes_on else self._flowed(place - 1))
            row = self._row(place - 1, place) | {c.STEP_COUNT: self._of[c.STEP_COUNT][place]}
            current, before = row[c.CURRENT], self._voltages[place - 1]
            before = math.nan if self._of[AT_THE_END[c.VOLTAGE]][place - 1] else before
            row[c.VOLTAGE], k = line.intercept, -line.slope / current
            self._add_resistance(row, excerpts.beginning(place), line, before, -current)
            row["Diffusion Resistance / ohm/s0.5"] = k if k > 0 else math.nan
            alike = [
                n
                for n in (place - 2, place, place + 2)
                if n == place or (n in lines and self._net[n - 1] * current > 0)
            ]
            first, last = alike[0], alike[-1]
            if first == last:
                row[NOTE].append("it has no neighbour")
            change = lines[last].intercept - lines[first].intercept if last > first else math.nan
            share = self.experiment.soc[last] - self.experiment.soc[first]
            self._add_diffusion(
                row, line, -line.slope, change, self._seconds[first + 1 : last : 2].sum(), share
            )
            if flowed * row[DIFFUSION_RATE] < _STEADY_AFTER:
                _withdraw(row, "the current had not flowed for long enough")
            elif 2 * self._lead(row) > _LEAD_WORTH_A_WORD:  # The earlier fall goes on in the rest.
                row[NOTE].append("too high, as the window is long against R²/D")
            yield row

    def holds(self) -> Iterator[Row]:
        places, since = self.experiment.holds, self._of["held from"]
        excerpts = self._excerpts(places[:0], 0.0, places, since, c.CURRENT)
        for place in places:
            rows = excerpts.end(place)
            flowing = rows[c.CURRENT] != 0 if rows[c.CURRENT].any() else slice(None)
            times, currents = rows[ELAPSED][flowing], rows[c.CURRENT][flowing]
            line = fit_line(times, currents, 3)
            final = currents.mean() if line.rows >= 3 else math.nan
            if line.rows >= 3 and self._results.is_ours:  # Its counters have every tick.
                net = rows[c.NET_CAPACITY][flowing]
                final = (net[-1] - net[0]) * 3600 / (times[-1] - times[0])
            yield self._place(place) | {
                c.START_TIME: since[place],
                c.VOLTAGE: self._voltages[place],
                c.DURATION: self._of[END][place] - since[place],
                HOLD_CHARGE: math.copysign(self._of["held"][place], self._net[place]),
                FINAL_CURRENT: final,
                "Final Current Noise / A": line.scatter,
                FITTED: line.rows,
                NOTE: ["under 3 rows in its last tenth"] * (line.rows < 3),
            }

    def rests(self) -> Iterator[Row]:
        places = self.experiment.rests
        excerpts = self._excerpts(places[:0], 0.0, places)
        for place in places:
            line = self._drift(excerpts, place)
            yield self._place(place) | {
                c.DURATION: self._seconds[place],
                "Final Voltage / V": self._voltages[place],
                DRIFT: line.slope,
                "Drift Uncertainty / V/s": line.slope_error,
                FITTED: line.rows,
                NOTE: ["under 3 rows in its last tenth"] * (line.rows < 3),
            }

    def _excerpts(
        self,
        early: Any,
        seconds: float,
        late: Any = (),
        since: Any = None,
        measured: str = c.VOLTAGE,
    ) -> Excerpts:
        """The first `seconds` of some steps, and the last tenth of others."""
        upto, onward = numpy.full(len(self._net), -1.0), numpy.full(len(self._net), numpy.inf)
        upto[early] = seconds
        ends, begins = self._of[END], self._of[c.START_TIME] if since is None else since
        onward[list(late)] = (ends - (ends - begins) / 10 - 1e-3)[list(late)]
        return Excerpts(self._results, upto, onward, measured)

    def _place(self, place: int) -> Row:
        row = {label: self._of[label][place] for label in (c.STEP_COUNT, c.CYCLE, c.START_TIME)}
        if c.LOOP_VALUES in self._of and self._steps[c.LOOP_VALUES].fillna("").astype(bool).any():
            row[c.LOOP_VALUES] = self._of[c.LOOP_VALUES][place]
        return row

    def _row(self, place: int, soc_before: int) -> Row:
        """Of a step with a steady current. One that is too short for a mean has its last."""
        mean = self._net[place] * 3600 / self._seconds[place] if self._seconds[place] else 0.0
        last = self._of["end current"][place]
        current = (
            mean
            if abs(mean - last) < 0.05 * abs(last) and self._seconds[place] > 60
            else last or mean
        )
        return self._place(place) | {
            c.SOC: self.experiment.soc[soc_before],
            DIRECTION: "charge" if self._net[place] > 0 else "discharge",
            c.CURRENT: current,
            NOTE: [],
        }

    def _add_resistance(
        self, row: Row, rows: Block, line: Line, before: float, jump: float
    ) -> None:
        start, spread = trace_back(rows, line, self._window, jump)
        ohms, doubt = (start - before) / jump, spread / abs(jump)
        if doubt >= _MOST_DOUBT * ohms:
            ohms = doubt = math.nan
            row[NOTE].append("its start is too bent or noisy for a resistance")
        row[c.RESISTANCE], row[RESISTANCE_DOUBT] = ohms, doubt

    def _flowed(self, place: int) -> float:
        """For how long the current had gone this way before that step."""
        first = place
        while first and self._net[first - 1] * self._net[place] > 0:
            first -= 1
        return float(self._seconds[first:place].sum())

    def _lead(self, row: Row) -> float:
        """A sphere's surface runs ahead of √t by √(π t D)/R, here at the window's middle."""
        middle = (math.sqrt(self._window[0]) + math.sqrt(self._window[1])) / 2
        return middle * math.sqrt(math.pi * row[DIFFUSION_RATE])

    def _drift(self, excerpts: Excerpts, place: int) -> Line:
        rows = excerpts.end(place)
        return fit_line(rows[c.TEST_TIME], rows[c.VOLTAGE], 3)

    def _is_settled(self, excerpts: Excerpts, place: int) -> bool | None:
        if c.END_REASON in self._of and self._of[c.END_REASON][place] == "dvdt":
            return True
        line = self._drift(excerpts, place)
        return bool(abs(line.slope) < _SETTLED + 2 * line.slope_error) if line.rows >= 3 else None

    def _add_diffusion(
        self, row: Row, line: Line, slope: float, change: float, seconds: float, share: float
    ) -> None:
        """`slope` is dE/d√t as under the current, and `change` the rest voltage's in `seconds`."""
        rate, way, cause = math.nan, math.copysign(1, row[c.CURRENT]), ""
        if line.rows < LEAST_ROWS:
            cause = f"under {LEAST_ROWS} rows to fit"
        elif not line.quality >= _LEAST_QUALITY or slope * way <= 0:
            cause = "the voltage does not go as √t"
        elif change * way < max(_LEAST_CHANGE, self._plateau * abs(share)):
            cause = "on a plateau"
        elif math.isfinite(change):
            rate = 4 / (9 * math.pi) * (change / seconds / slope) ** 2
            if change * way < _PLATEAU * abs(share):
                cause = "on a plateau, if this log spans the whole capacity"
        radius = self._options.radius or math.nan
        row |= {DIFFUSION: rate * radius**2, DIFFUSION_RATE: rate}
        row |= {QUALITY: line.quality, FITTED: line.rows}
        row[NOTE] += [cause] * bool(cause)


def _withdraw(row: Row, cause: str) -> None:
    if math.isfinite(row[DIFFUSION_RATE]):
        row |= {DIFFUSION: math.nan, DIFFUSION_RATE: math.nan}
        row[NOTE].append(cause)
