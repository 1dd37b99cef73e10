"""The forecast as the rows of a run folder."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..cell import CellModel
from ..core.sample import Sample
from ..engine import FIRST_SECOND, Event, Totals, event_row, sample_row, step_row
from ..plan import Kind, Plan
from ..record import DATA, EVENTS, STEPS, csv_line
from .ideal_source import Move, Trial
from .stepping import Forecaster

ROWS = 250_000
"""About as many are written at most, so that months take seconds."""
_ROWS_A_STEP = (24, 4000)
_COARSEST = 0.02
"""Volts between two rows, for a plan that logs by time alone. The energy is counted from them."""
_MOST_PIECES = 2000
LONGEST, MOST_CYCLES = 365 * 86400.0, 1000
"""Of a plan that has no end."""


class _Piece(NamedTuple):
    elapsed: float
    """The step's clock at its start."""
    time: float
    trial: Trial
    move: Move
    start: Sample
    charge: float
    """The step's net charge before it."""


class _Point(NamedTuple):
    elapsed: float
    time: float
    voltage: float
    current: float
    charge: float


class Rehearsal(Forecaster):
    def __init__(
        self, plan: Plan, cell: CellModel, steps: int, wall: float, add: Callable[[str, str], None]
    ) -> None:
        """`steps` is about how many will run. `add` takes a table's name and a row."""
        super().__init__(plan, cell)
        self._add, self._wall = add, wall
        self._budget = min(max(ROWS // max(steps, 1), _ROWS_A_STEP[0]), _ROWS_A_STEP[1])
        self._pieces: list[_Piece] = []
        self._totals = Totals()
        self._last: _Point | None = None
        self._charge = 0.0
        self.rows = 0
        self.is_thinned = False

    def report(self, kind: str, detail: str) -> None:
        time, count = self._procedure.time, self._procedure.step_count
        self._add(EVENTS, event_row(Event(time, self._wall + time, count, kind, detail)))

    def step_began(self, sample: Sample) -> None:
        super().step_began(sample)
        procedure = self._procedure
        assert procedure.active
        self._last, self._charge = None, 0.0
        self.report("step", f"cycle {procedure.cycle}: {procedure.active.step}")

    def step_ended(self, sample: Sample, reason: str) -> None:
        super().step_ended(sample, reason)
        procedure, active = self._procedure, self._procedure.active
        assert active
        self._write_pieces()
        if self._last is None:
            self._write(_Point(active.state.elapsed, procedure.time, *sample[1:3], 0.0))
        counters = procedure.counters  # Its own energy is rough, from moves of hours.
        counters.charged, counters.discharged, counters.energy_in, counters.energy_out = (
            self._totals
        )
        measured = active.step.kind in (Kind.CHARGE, Kind.DISCHARGE) and active.state.elapsed >= 1
        resistance = self._cell.resistance if measured else None
        self._add(STEPS, csv_line(step_row(procedure, sample, reason, resistance)))

    def finish(self, reason: str) -> None:
        """Of a step that is still going on."""
        if self._procedure.active:
            self.step_ended(self._sample, reason)

    @property
    def closing_line(self) -> str:
        return self._procedure.closing_line

    def _endless(self) -> None:
        if self._procedure.time > LONGEST or self._procedure.cycle > MOST_CYCLES or self._idles:
            super()._endless()

    @property
    def _idles(self) -> bool:
        """So many steps that no horizon in time or cycles would be reached soon."""
        return self._procedure.step_count > ROWS / _ROWS_A_STEP[0]

    def _moved(self, trial: Trial, start: Sample, move: Move) -> None:
        procedure, active = self._procedure, self._procedure.active
        assert active
        piece = _Piece(active.state.elapsed, procedure.time, trial, move, start, self._charge)
        self._pieces.append(piece)
        self._charge += move.charge
        if len(self._pieces) == _MOST_PIECES:
            self._write_pieces()

    def _write_pieces(self) -> None:
        pieces, self._pieces = self._pieces, []
        if not pieces:
            return
        assert self._procedure.active
        record, period = self._procedure.active.step.record, self._plan.envelope.period
        begin, end = pieces[0].elapsed, pieces[-1].elapsed + pieces[-1].move.seconds
        voltages = [v for each in pieces for v in (each.start.voltage, each.move.voltage)]
        every = max(record.every, period)
        every *= (thinning := math.ceil((end - begin) / every / (self._budget / 2) - 1e-9) or 1)
        asked = record.voltage_change or _COARSEST
        change = max(asked, (max(voltages) - min(voltages)) / (self._budget / 3))
        self.is_thinned |= thinning > 1 or change > asked
        starts = [each.elapsed for each in pieces]

        def at(elapsed: float) -> _Point:
            piece = pieces[max(bisect.bisect_left(starts, elapsed) - 1, 0)]
            seconds = elapsed - piece.elapsed
            move = piece.move if seconds >= piece.move.seconds else piece.trial(seconds)
            charge = piece.charge + move.charge
            return _Point(elapsed, piece.time + seconds, move.voltage, move.current, charge)

        def between(before: _Point, after: _Point) -> Iterator[_Point]:
            gap = after.elapsed - before.elapsed
            size = max(abs(before.current), abs(after.current))
            moved = abs(after.voltage - before.voltage) > change or (
                abs(after.current - before.current) > max(0.2 * size, 1e-7)
            )
            if moved and gap > 2 * period:
                middle = at(before.elapsed + round(gap / 2 / period) * period)
                yield from between(before, middle)
                yield middle
                yield from between(middle, after)

        grid = range(math.floor(begin / every) + 1, math.ceil(end / every - 1e-6))
        times = {min(begin + period, end), *(n * every for n in grid)}
        if self._procedure.active.step.level and begin < FIRST_SECOND:
            times.add(FIRST_SECOND)
        for before, after in itertools.pairwise(pieces):
            if abs(after.start.current - before.move.current) > 0.1 * abs(before.move.current):
                times |= {after.elapsed, min(after.elapsed + period, end)}
        for point in map(at, [*sorted(each for each in times if each < end - 1e-3), end]):
            for each in (
                between(self._last, point) if self._last and self._last.elapsed > begin else ()
            ):
                self._write(each)
            self._write(point)

    def _write(self, point: _Point) -> None:
        last = self._last or point._replace(charge=0.0)
        charge = point.charge - last.charge
        energy = charge * (point.voltage + last.voltage) / 2
        charged, discharged, energy_in, energy_out = self._totals
        if charge > 0:
            self._totals = Totals(charged + charge, discharged, energy_in + energy, energy_out)
        elif charge < 0:
            self._totals = Totals(charged, discharged - charge, energy_in, energy_out - energy)
        self._last, self.rows = point, self.rows + 1
        sample = Sample(0.0, point.voltage, point.current)
        times = point.time, point.elapsed, self._wall + point.time
        self._add(
            DATA, f"{sample_row(self._procedure, sample, self._totals, *times)},{self.rows}\n"
        )
