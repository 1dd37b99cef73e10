"""A row for each step of a log, worked out block by block. What the log lacks is derived."""

from collections.abc import Iterable
from typing import Any

import numpy
import pandas
from numpy.typing import NDArray

from ..engine import CycleRule
from ..plan import Kind
from ..record import columns as c
from .bdf import TEXT

NEEDED = (c.STEP_COUNT, c.STEP_ID, c.STEP_TYPE, c.CYCLE, c.STEP_TIME, *c.TOTALS)
FIRST_ROW = "first row"
_SUMS = (*c.STEP_TOTALS, "rows")
_LASTS = ("end", c.END_VOLTAGE, "end current", c.STEP_TIME, *c.TOTALS)
_NEGLIGIBLE = 1e-3
_LONGEST_JUMP = 2.0


def interval_totals(frame: pandas.DataFrame, starts: NDArray[Any]) -> NDArray[Any]:
    """Charge and energy, in and out, since the row before: trapezoids, within steps only."""
    time, voltage, current = (frame[k].to_numpy() for k in (c.TEST_TIME, c.VOLTAGE, c.CURRENT))
    hours = numpy.diff(time) / 7200 * ~starts[1:]
    power = voltage * current
    charge, energy = (current[1:] + current[:-1]) * hours, (power[1:] + power[:-1]) * hours
    totals = numpy.zeros((4, len(frame)))
    for row, values in enumerate((charge, -charge, energy, -energy)):
        numpy.fmax(values, 0, out=totals[row, 1:])
    return totals


def filled(frame: pandas.DataFrame) -> pandas.DataFrame:
    """A missing reading takes the value before it, so that it costs no charge."""
    gaps = [
        label
        for label in frame
        if frame[label].hasnans and label in (*NEEDED, c.VOLTAGE, c.CURRENT)
    ]
    return frame.assign(**{str(label): frame[label].ffill() for label in gaps})


def _starts(frame: pandas.DataFrame) -> NDArray[Any]:
    marks = [frame[k] for k in (c.STEP_COUNT, c.STEP_ID, c.CYCLE) if k in frame]
    if c.STEP_COUNT not in frame and c.STEP_ID not in frame:
        marks.append(pandas.Series(numpy.sign(frame[c.CURRENT])))
    starts = numpy.zeros(len(frame), bool)
    starts[0] = True
    for mark in marks:
        codes = numpy.nan_to_num(mark.to_numpy(), nan=-numpy.inf)
        starts[1:] |= codes[1:] != codes[:-1]
    return starts


def _as_numbers(block: pandas.DataFrame, names: dict[str, int]) -> pandas.DataFrame:
    """One array of floats, which is far quicker to work on.

    A text becomes its number in `names`.
    """
    values = numpy.empty((block.shape[1], len(block)))
    for row, (_, column) in zip(values, block.items(), strict=True):
        if isinstance(column.dtype, pandas.CategoricalDtype):
            numbers = [names.setdefault(str(each), len(names)) for each in column.cat.categories]
            row[:] = numpy.array([*numbers, numpy.nan])[column.cat.codes.to_numpy()]
        else:
            row[:] = column.to_numpy()
    return pandas.DataFrame(values.T, columns=block.columns, copy=False)


def read_steps(
    blocks: Iterable[pandas.DataFrame], cycle_starts: str | None, notes: list[str]
) -> pandas.DataFrame:
    pieces, last, offset, count = [], None, 0, 0
    counters_fall, names = False, dict[str, int]()
    for block in blocks:
        frame = filled(pandas.concat([last, _as_numbers(block, names)], ignore_index=True))
        starts = _starts(frame)
        first = numpy.flatnonzero(starts)
        final = numpy.append(first[1:], len(frame)) - 1
        firsts = frame.iloc[first].reset_index(drop=True)
        lasts = frame.iloc[final].reset_index(drop=True)
        sums = numpy.add.reduceat(interval_totals(frame, starts), first, axis=1)
        piece = {
            "step": count + numpy.arange(len(first)),
            FIRST_ROW: first + offset,
            "rows": final - first,
            c.START_TIME: firsts[c.TEST_TIME],
            "first voltage": firsts[c.VOLTAGE],
            "first current": firsts[c.CURRENT],
            "end": lasts[c.TEST_TIME],
            c.END_VOLTAGE: lasts[c.VOLTAGE],
            "end current": lasts[c.CURRENT],
            **dict(zip(c.STEP_TOTALS, sums, strict=True)),
            **{k: firsts[k] for k in (*TEXT, c.STEP_COUNT, c.CYCLE) if k in frame},
            **{k: lasts[k] for k in (c.STEP_TIME, *c.TOTALS) if k in frame},
            **{f"first {k}": firsts[k] for k in c.TOTALS if k in frame},
        }
        pieces.append(pandas.DataFrame(piece))
        counters_fall |= any((numpy.diff(frame[k]) < 0).any() for k in c.TOTALS if k in frame)
        last, offset, count = frame.iloc[-1:], offset + len(frame) - 1, count + len(first) - 1
    steps = pandas.concat(pieces, ignore_index=True)
    steps = _merge(steps, steps.pop("step"))
    for label in filter(steps.__contains__, TEXT):
        steps[label] = steps[label].map(dict(enumerate(names))).astype(object)
    if c.STEP_COUNT not in steps and c.STEP_ID not in steps:
        steps = _merge_noise(steps)
    if counters_fall:
        notes.append("The file's own counters fall or reset, so the current is integrated instead.")
    else:
        _use_counters(steps)
    return _complete(steps, cycle_starts)


def _merge(steps: pandas.DataFrame, groups: "pandas.Series[Any]") -> pandas.DataFrame:
    how = {k: "sum" if k in _SUMS else "last" if k in _LASTS else "first" for k in steps}
    return steps.groupby(groups.to_numpy(), sort=False).agg(how).reset_index(drop=True)


def _merge_noise(steps: pandas.DataFrame) -> pandas.DataFrame:
    """Noise around zero changes sign every few rows. Together those bits are one rest."""
    moved = steps[c.STEP_TOTALS[0]] + steps[c.STEP_TOTALS[1]]
    size = steps[["first current", "end current"]].abs().max(axis=1)
    quiet = (size == 0) | (
        (steps["rows"] < 20) & (moved < _NEGLIGIBLE * moved.max()) & (size < 0.05 * size.max())
    )
    joined = quiet & quiet.shift(fill_value=False)
    if c.CYCLE in steps:
        joined &= steps[c.CYCLE].diff() == 0
    steps[c.STEP_TYPE] = steps.get(c.STEP_TYPE, quiet.map({True: "REST", False: None}))
    return _merge(steps, (~joined).cumsum())


def _use_counters(steps: pandas.DataFrame) -> None:
    for total, own in zip(c.TOTALS, c.STEP_TOTALS, strict=True):
        if total in steps and not steps[total].hasnans:
            steps[own] = numpy.diff(
                steps[total], prepend=numpy.nan_to_num(steps[f"first {total}"][0])
            )


def _complete(steps: pandas.DataFrame, cycle_starts: str | None) -> pandas.DataFrame:
    into, out = steps[c.STEP_TOTALS[0]], steps[c.STEP_TOTALS[1]]
    span = steps["end"] - steps[c.START_TIME]
    steps[c.DURATION] = steps[c.STEP_TIME].fillna(span) if c.STEP_TIME in steps else span
    if c.STEP_COUNT not in steps:
        steps[c.STEP_COUNT] = steps.index + 1
    mean = (into + out) / span.where(span > 0)
    still = ~(mean > 0.02 * mean.max()) & (into + out <= _NEGLIGIBLE * (into + out).max())
    guess = numpy.select(
        [still, out < 0.01 * into, into < 0.01 * out], ["REST", "CHG", "DCH"], "PROFILE"
    )
    guessed = pandas.Series(guess, dtype=object)
    steps[c.STEP_TYPE] = steps[c.STEP_TYPE].fillna(guessed) if c.STEP_TYPE in steps else guessed
    if cycle_starts or c.CYCLE not in steps:
        rule = CycleRule(cycle_starts or "charge")
        kinds = map(_kind, steps[c.STEP_TYPE], guess)
        steps[c.CYCLE] = numpy.cumsum([rule.begins_cycle(kind) for kind in kinds])
    steps[c.CYCLE] = steps[c.CYCLE].fillna(0).astype(int)
    steps[c.STEP_COUNT] = steps[c.STEP_COUNT].fillna(0).astype(int)

    change = steps["first current"] - steps["end current"].shift()
    sudden = steps[c.START_TIME] - steps["end"].shift() <= _LONGEST_JUMP
    clear = sudden & ~still & (change.abs() > 0.2 * mean * 3600)
    steps[c.RESISTANCE] = ((steps["first voltage"] - steps[c.END_VOLTAGE].shift()) / change).where(
        clear
    )
    return steps


def _kind(step_type: str, guess: str) -> Kind:
    """Holds, sweeps and profiles start no cycle, where the file's step type tells them."""
    if step_type.startswith("CV_") or step_type in ("SWEEP", "PROFILE", *c.RESTING):
        return Kind.REST
    way = step_type[-3:] if step_type.endswith(("CHG", "DCH")) else guess
    return {"CHG": Kind.CHARGE, "DCH": Kind.DISCHARGE}.get(way, Kind.REST)
