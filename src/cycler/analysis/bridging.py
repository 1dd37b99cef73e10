"""A log's blocks, joined by one row and with their empty cells bridged."""

from collections.abc import Iterable, Iterator

import numpy

from ..record import columns as c
from .log import Block, Values

MARKS = (c.STEP_COUNT, c.STEP_ID, c.CYCLE)
CARRIED = {c.CURRENT: "current carried", c.VOLTAGE: "voltage carried"}
"""In a row that lacks that reading, the seconds since the last that had it. Otherwise NaN."""
FEW_ROWS = 2
"""So many empty cells are slips of the logger, and no stretch."""
_MOST_KEPT = 50_000
"""Rows that wait for the next reading."""


def overlapping(blocks: Iterable[Block]) -> Iterator[tuple[int, Block]]:
    """Each after the first begins with the last row before it, whose number comes with it.

    An empty counter or number takes the value before it. A block that lacks a voltage or a current
    has that one's `CARRIED`.
    """
    last: Block = {}
    offset = 0
    for block in _ending_on_readings(blocks):
        joined = _after(last, block)
        for label, values in joined.items():
            if label in CARRIED or label.endswith("degC"):
                continue
            if (gaps := numpy.isnan(values)).any():
                joined[label] = values[_previous(gaps).clip(min=0)]
        for label, name in CARRIED.items():  # The current first, as it may tell the steps.
            if numpy.isnan(joined[label]).any():
                _bridge(joined, label, numpy.nan_to_num(last[name][0]) if name in last else 0.0)
        last = {label: values[-1:] for label, values in joined.items()}
        yield offset, joined
        offset += len(joined[c.TEST_TIME]) - 1


def is_numbered(labels: Iterable[object]) -> bool:
    return any(each in (c.STEP_COUNT, c.STEP_ID) for each in labels)


def step_starts(block: Block, *, by_sign: bool = True) -> Values:
    marks = [block[label] for label in MARKS if label in block]
    if by_sign and not is_numbered(block):
        marks.append(numpy.sign(block[c.CURRENT]))
    changes = numpy.zeros(len(block[c.TEST_TIME]), bool)
    changes[0] = True
    for mark in marks:
        changes[1:] |= (mark[1:] != mark[:-1]) & ~numpy.isnan(mark[1:])
    return numpy.flatnonzero(changes)


def is_read(block: Block, label: str) -> Values:
    """For each row, whether that voltage or current is its own."""
    if (carried := block.get(CARRIED[label])) is None:
        return numpy.ones(len(block[label]), bool)
    return numpy.array(numpy.isnan(carried))


def _bridge(block: Block, label: str, earlier: float) -> None:
    """Straight between the readings of a step, and level before its first and after its last.

    A step with none has no voltage and no current. Where only the current tells the steps, a
    change of its sign comes with the voltage's jump, or after many rows with the next reading.
    """
    time, values = block[c.TEST_TIME], block[label]
    gaps, count = numpy.isnan(values), len(values)
    before, after = _previous(gaps), count - 1 - _previous(gaps[::-1])[::-1]
    starts = step_starts(block, by_sign=label != c.CURRENT)
    step = starts.searchsorted(numpy.arange(count), "right")
    has_before, has_after = before >= starts[step - 1], after < numpy.append(starts, count)[step]
    before, after = before.clip(min=0), after.clip(max=count - 1)
    if label == c.CURRENT and not is_numbered(block):
        turns = has_before & has_after & (numpy.sign(values[before]) != numpy.sign(values[after]))
        volts = block[c.VOLTAGE]
        beyond = (2 * volts - volts[before] - volts[after]) * (values[after] - values[before]) > 0
        jumped = turns & beyond & (after - before <= FEW_ROWS + 1)
        has_before, has_after = has_before & ~jumped, has_after & (jumped | ~turns)
    span = time[after] - time[before]
    share = (time - time[before]) / numpy.where(span > 0, span, 1.0)
    block[label] = numpy.select(
        [has_before & has_after, has_before, has_after],
        [values[before] + share * (values[after] - values[before]), values[before], values[after]],
        0.0 if label == c.CURRENT else numpy.nan,
    )
    carried = time - time[before] + earlier * (before == 0)
    block[CARRIED[label]] = numpy.where(gaps, carried, numpy.nan)


def _previous(gaps: Values) -> Values:
    """The last row up to each that is no gap, or -1."""
    return numpy.maximum.accumulate(numpy.where(gaps, -1, numpy.arange(len(gaps))))


def _after(first: Block, block: Block) -> Block:
    return {k: numpy.concatenate([first[k], v]) for k, v in block.items()} if first else block


def _ending_on_readings(blocks: Iterable[Block]) -> Iterator[Block]:
    """Empty cells at a block's end wait for the next, which has the other end of their bridge."""
    kept: Block = {}
    for each in blocks:
        block, kept = _after(kept, each), {}
        if numpy.isnan(block[c.VOLTAGE][-1] + block[c.CURRENT][-1]):
            gaps = numpy.isnan(block[c.VOLTAGE] + block[c.CURRENT])
            if len(gaps) - (end := _previous(gaps)[-1] + 1) <= _MOST_KEPT:
                kept = {label: values[end:] for label, values in block.items()}
                block = {label: values[:end] for label, values in block.items()}
        if len(block[c.TEST_TIME]):
            yield block
    if kept:
        yield kept
