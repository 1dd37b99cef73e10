"""A second pass over a log, in which each row is known by its step."""

from collections.abc import Collection, Iterator

import numpy

from ..record import columns as c
from .blanks import LONGEST_BRIDGE, MISSING
from .bridging import CARRIED, MARKS, is_read, overlapping
from .counting import CHARGE, integrate
from .log import LINE, Block, Values
from .results import Results
from .scan import FIRST_ROW, ORIGIN

STEP, ELAPSED, MOVED, VOLTAGE_BEFORE = "step", "elapsed", "moved", "voltage before"
"""The row's place in `all_steps`; its time in that; and since the row before, the net charge."""


def placed_rows(results: Results, more: Collection[str] = ()) -> Iterator[Block]:
    """With the net charge so far. A log that is still growing ends where it did when scanned."""
    steps, count, counter, _, has_blanks = results.scanned
    firsts, origins, net = steps[FIRST_ROW].to_numpy(), steps[ORIGIN].to_numpy(), 0.0
    wanted = [*more, *(counter.labels if counter else ()), *[c.STEP_TIME] * results.is_ours]
    wanted += MARKS * has_blanks
    for number, (offset, block) in enumerate(overlapping(results.file.readings(wanted))):
        del block[LINE]
        rows = numpy.arange(offset, offset + len(block[c.TEST_TIME]))
        step = firsts.searchsorted(rows, "right") - 1
        starts = numpy.flatnonzero(numpy.diff(step)) + 1
        into, out = counter.moved(block, starts) if counter else integrate(block, starts, CHARGE)
        for label in (each for each in CARRIED if CARRIED[each] in block):
            too_long = block[CARRIED[label]] > steps[LONGEST_BRIDGE].to_numpy()[step]
            too_long &= steps[MISSING[label]].to_numpy()[step]
            block[label] = numpy.where(too_long, numpy.nan, block[label])
        before = numpy.roll(block[c.VOLTAGE], 1)
        before[starts], before[0] = block[c.VOLTAGE][starts], block[c.VOLTAGE][0]
        elapsed = block[c.STEP_TIME] if results.is_ours else block[c.TEST_TIME] - origins[step]
        block |= {STEP: step, ELAPSED: elapsed, MOVED: into - out, VOLTAGE_BEFORE: before}
        block[c.NET_CAPACITY] = net + block[MOVED].cumsum()
        net = block[c.NET_CAPACITY][-1]
        if count - offset > (number > 0):
            yield {k: values[int(number > 0) : count - offset] for k, values in block.items()}
        if rows[-1] + 1 >= count:
            return


class Excerpts:
    """The rows near the beginning and near the end of some steps."""

    def __init__(self, results: Results, early: Values, late: Values, measured: str) -> None:
        """For each step: up to which time in it, and from which test time on.

        Only rows count that have their own reading of what is `measured`.
        """
        labels = (STEP, ELAPSED, c.TEST_TIME, c.VOLTAGE, c.CURRENT, c.NET_CAPACITY)
        kept: list[Block] = []
        for block in placed_rows(results):
            step = block[STEP]
            chosen = (block[ELAPSED] <= early[step]) | (block[c.TEST_TIME] >= late[step])
            chosen &= numpy.isfinite(block[measured]) & is_read(block, measured)
            kept.append({label: block[label][chosen] for label in labels})
        self._rows = {label: numpy.concatenate([each[label] for each in kept]) for label in labels}
        self._early, self._late = early, late

    def beginning(self, step: int) -> Block:
        rows = self._of(step)
        return {k: values[rows[ELAPSED] <= self._early[step]] for k, values in rows.items()}

    def end(self, step: int) -> Block:
        rows = self._of(step)
        return {k: values[rows[c.TEST_TIME] >= self._late[step]] for k, values in rows.items()}

    def _of(self, step: int) -> Block:
        first, after = self._rows[STEP].searchsorted([step, step + 1])
        return {label: values[first:after] for label, values in self._rows.items()}
