"""A log's curves, thinned while it is read, so that their memory does not grow with its length."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy
import pandas

from ..core.thinning import thin
from ..record import columns as c
from .blanks import has_no_curve
from .bridging import is_read
from .log import Block, Values
from .results import Results
from .rows import MOVED, STEP, VOLTAGE_BEFORE, placed_rows
from .steps import IS_HELD

CAPACITY = "Capacity / Ah"
BIN = 0.005
"""Volts, or twice the log's own resolution if that is coarser."""
_MOST_BINS = 4000
_CHARGE_BINS = 150
_POINTS = 800


def against_time(results: Results, labels: Sequence[str], most: int, steps: Values | None) -> Block:
    """Each of `labels` keeps its highest and its lowest point of each stretch of these steps."""
    kept = []
    sizes = results.all_steps["rows"].to_numpy() + 1
    total = max(int(sizes.sum() if steps is None else sizes[steps].sum()), 1)
    for block in placed_rows(results, labels):
        block = block if steps is None else {k: v[steps[block[STEP]]] for k, v in block.items()}
        share = max(most * len(block[STEP]) // total // len(labels), 2)
        rows = numpy.unique(numpy.concatenate([thin(block[label], share) for label in labels]))
        kept.append({label: block[label][rows] for label in (c.TEST_TIME, *labels)})
    return _joined(kept)


class Half(NamedTuple):
    """The charge or the discharge of one cycle."""

    cycle: int
    way: int
    curve: Block
    dq_dv: tuple[Values, Values] | None
    """Voltages, and the charge per volt."""
    dv_dq: tuple[Values, Values] | None


def half_cycles(results: Results, cycles: Collection[int]) -> list[Half]:
    """A hold has no width in voltage, so its charge is in the curve but in neither derivative."""
    steps = results.all_steps
    into, out = (steps[label].to_numpy() for label in c.STEP_TOTALS[:2])
    steady = ~steps[c.STEP_TYPE].isin((*c.RESTING, "SWEEP", "PROFILE")).to_numpy()
    keys = steps[c.CYCLE].to_numpy() * 2 + (out > into)
    keys = numpy.where(steady & steps[c.CYCLE].isin(cycles).to_numpy() & (into != out), keys, -1)
    keys[numpy.isin(keys, keys[has_no_curve(steps).to_numpy()])] = -1
    held_from = steps["held from"].where(steps[IS_HELD], numpy.inf).to_numpy()
    resolution = results.scanned.voltage_resolution
    width = 2 * resolution if BIN < 2 * resolution < 0.03 else BIN
    halves = {
        key: _Gathering(key, steps[keys == key], width)
        for key in map(int, numpy.unique(keys))
        if key >= 0
    }
    for block in placed_rows(results) if halves else ():
        own = numpy.where(
            numpy.isfinite(block[c.VOLTAGE] + block[VOLTAGE_BEFORE]), keys[block[STEP]], -1
        )
        block["is free"] = block[c.TEST_TIME] <= held_from[block[STEP]]
        read = is_read(block, c.VOLTAGE)  # A level bridge, at a step's edge, is no plateau.
        moves = block[c.VOLTAGE] != block[VOLTAGE_BEFORE]
        block["is drawn"], block["is known"] = read | moves, (read & numpy.roll(read, 1)) | moves
        for key in numpy.unique(own[own >= 0]):
            halves[key].add({label: values[own == key] for label, values in block.items()})
    return [each.result() for each in halves.values() if each.pieces]


def sweeps(results: Results, cycles: Collection[int]) -> dict[int, Block]:
    steps = results.all_steps
    swept = (steps[c.STEP_TYPE] == "SWEEP") & steps[c.CYCLE].isin(cycles)
    numbers, kept = numpy.where(swept, steps[c.CYCLE], -1), dict[int, list[Block]]()
    for block in placed_rows(results) if swept.any() else ():
        own = numbers[block[STEP]]
        for cycle in numpy.unique(own[own >= 0]):
            rows = numpy.flatnonzero(own == cycle)
            rows = rows[thin(block[c.CURRENT][rows], 3 * _POINTS)]
            kept.setdefault(int(cycle), []).append(
                {k: block[k][rows] for k in (c.VOLTAGE, c.CURRENT)}
            )
    return {cycle: _joined(pieces) for cycle, pieces in kept.items()}


def _joined(pieces: Iterable[Block]) -> Block:
    blocks = list(pieces)
    return {label: numpy.concatenate([each[label] for each in blocks]) for label in blocks[0]}


class _Gathering:
    def __init__(self, key: int, steps: pandas.DataFrame, width: float) -> None:
        self._cycle, self._way = key // 2, -1 if key % 2 else 1
        low, high = numpy.nan_to_num([steps["lowest"].min(), steps["highest"].max()])
        self._width = max(width, (high - low) / _MOST_BINS)
        self._lowest = (numpy.floor(low / self._width) - 1) * self._width
        self._per_volt = numpy.zeros(int((high - self._lowest) / self._width) + 3)
        self._rows = max(int(steps["rows"].sum()), 1)
        held = steps["held"][steps[IS_HELD]].sum()
        self._free = max(steps[c.STEP_TOTALS[key % 2]].sum() - held, 0.0)
        self._areas = numpy.zeros(_CHARGE_BINS + 1)
        """Of the voltage over the charge, up to each edge of a bin."""
        self._charge = self._free_charge = 0.0
        self.pieces: list[Block] = []

    def add(self, block: Block) -> None:
        moved, voltage = block[MOVED] * self._way, block[c.VOLTAGE]
        charge = self._charge + moved.cumsum()
        self._charge = charge[-1]
        if (drawn := numpy.flatnonzero(block["is drawn"])).size:
            rows = drawn[thin(voltage[drawn], max(_POINTS * len(voltage) // self._rows, 4))]
            self.pieces.append({CAPACITY: charge[rows], c.VOLTAGE: voltage[rows]})
        free = block["is free"] & (moved > 0)
        if free.any():
            known = moved * block["is known"]
            self._spread(block[VOLTAGE_BEFORE][free], voltage[free], known[free])
            self._average(block[VOLTAGE_BEFORE][free], voltage[free], moved[free])

    def _spread(self, before: Values, after: Values, moved: Values) -> None:
        """Each interval's charge goes evenly to the voltages that it passed, whichever way.

        Nothing is divided by a difference of voltages, so noise makes no spikes.
        """
        ends = (numpy.sort([before, after], axis=0) - self._lowest) / self._width
        (first, last), size = ends.astype(int), len(self._per_volt)
        density = moved / numpy.maximum(ends[1] - ends[0], 1e-9) * (last > first)
        head = numpy.where(last > first, density * (first + 1 - ends[0]), moved)
        self._per_volt += numpy.bincount(first, head, size) + numpy.bincount(
            last, density * (ends[1] - last), size
        )
        whole = density * (last > first + 1)
        self._per_volt += (
            numpy.bincount(first + 1, whole, size) - numpy.bincount(last, whole, size)
        ).cumsum()

    def _average(self, before: Values, after: Values, moved: Values) -> None:
        """The mean voltage in equal parts of the charge, with the voltage straight between rows."""
        ends = self._free_charge + moved.cumsum()
        edges = numpy.linspace(0, self._free, _CHARGE_BINS + 1).clip(self._free_charge, ends[-1])
        row = numpy.minimum(ends.searchsorted(edges), len(ends) - 1)
        left = ends[row] - edges
        at_edge = after[row] - (after - before)[row] * left / moved[row]
        self._areas += ((before + after) / 2 * moved).cumsum()[row] - (
            at_edge + after[row]
        ) / 2 * left
        self._free_charge = ends[-1]

    def result(self) -> Half:
        dq_dv, dv_dq, curve = None, None, _joined(self.pieces)
        filled = numpy.flatnonzero(self._per_volt > 1e-9 * self._per_volt.max())
        if len(filled) > 1:
            span = slice(max(filled[0] - 1, 0), filled[-1] + 2)
            volts = self._lowest + (numpy.arange(len(self._per_volt)) + 0.5) * self._width
            dq_dv = volts[span], self._way * self._per_volt[span].clip(0) / self._width
        if dq_dv and self._free > 0 and self._rows >= 4:
            part = self._free / _CHARGE_BINS
            whole = int(min(self._free_charge / part + 1e-6, _CHARGE_BINS))
            means = numpy.diff(self._areas[: whole + 1]) / part
            at, (first, last) = numpy.arange(1, whole) * part, curve[CAPACITY][[0, -1]]
            read = (at > first + 0.95 * part) & (at < last - 0.95 * part)
            dv_dq = at[read], numpy.diff(means)[read] / part
        return Half(self._cycle, self._way, curve, dq_dv, dv_dq)
