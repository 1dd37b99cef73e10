"""Charge and energy from one row to the next: by a log's own counters, or from its current."""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy

from ..record import columns as c
from .headings import COUNTERS
from .log import Block, Values

CHARGE, ENERGY = "Capacity / Ah", "Energy / Wh"
_FINEST = 12
"""Decimals."""
_OUTAGE = (30.0, 600.0)
"""How many times as long as those beside it an interval must be to be one, and its seconds."""
UNSEEN_CURRENT = 0.1
"""Volts. A resting cell that moves by more across a gap has probably carried a current."""


class Counter(NamedTuple):
    """One column for each direction, or one for both."""

    labels: tuple[str, ...]

    @classmethod
    def best(cls, columns: Collection[str], quantity: str) -> "Counter | None":
        found = [label for label in COUNTERS if label.endswith(quantity) and label in columns]
        for _, group in itertools.groupby(found, lambda label: label.replace("Disc", "C")):
            labels = tuple(group)
            if len(labels) == 2 or "harging" not in labels[0]:
                return cls(labels)
        return None

    def moved(self, block: Block, starts: Values) -> tuple[Values, Values]:
        """In and out, since the row before. `starts` are the first rows of steps."""
        gains = [self._gain(block[label], starts) for label in self.labels]
        if len(gains) == 2:
            return gains[0], gains[1]
        gain = numpy.abs(gains[0])
        current = block[c.CURRENT]
        out = numpy.where(current == 0, numpy.roll(current, 1), current) < 0
        return gain * ~out, gain * out

    def restarts(self, block: Block) -> bool:
        if self.labels[0].startswith(("Step", "Cycle")):
            return True
        if "Net" in self.labels[0]:  # It also falls in every discharge.
            return False
        sizes = (numpy.abs(block[label]) for label in self.labels)
        return any((each[1:] < each[:-1] / 2).any() for each in sizes)

    def is_empty(self, block: Block) -> Values:
        """For each row with a current, whether the column for its direction lacks a value."""
        current, (into, out) = block[c.CURRENT], (block[self.labels[n]] for n in (0, -1))
        return numpy.array(((current > 0) & numpy.isnan(into)) | ((current < 0) & numpy.isnan(out)))

    def _gain(self, values: Values, starts: Values) -> Values:
        """Any counter may be set back to zero, whatever it is called."""
        is_net = "Net" in self.labels[0]
        values = values if is_net else numpy.abs(values)
        gain = numpy.diff(values, prepend=values[0])
        if self.labels[0].startswith("Step"):
            resets = starts[numpy.abs(gain[starts]) > 0.01 * numpy.abs(values[starts])]
            gain[resets] = values[resets]
        falls = starts if is_net else numpy.flatnonzero(gain < 0)
        resets = falls[numpy.abs(values[falls]) < numpy.abs(gain[falls])]
        gain[resets] = values[resets]
        if not is_net:  # The step's first row may come late.
            resets = starts[gain[starts] < -0.01 * values[starts]]
            gain[resets] = values[resets]
        return numpy.nan_to_num(gain, copy=False)


def hand_back(moved: tuple[Values, Values], current: Values, starts: Values) -> None:
    """What a counter shows in a step's first row is the step before's, if only that went so."""
    for way, gains in zip((1, -1), moved, strict=True):
        late = starts[(way * current[starts - 1] > 0) & (way * current[starts] <= 0)]
        gains[late - 1] += gains[late]
        gains[late] = 0.0


def find_outages(block: Block, starts: Values) -> Values:
    """The rows that follow a gap in the middle of a current, or in a rest that was none."""
    time, current = block[c.TEST_TIME], block[c.CURRENT]
    gaps = numpy.diff(time)
    long = numpy.flatnonzero(gaps > _OUTAGE[1])
    if not len(long):
        return long
    padded = numpy.pad(gaps, 1, constant_values=numpy.nan)
    rows = long[gaps[long] > _OUTAGE[0] * numpy.fmax(padded[long], padded[long + 2])] + 1
    inside = ~(
        numpy.isin(rows - 1, starts) | numpy.isin(rows, starts) | numpy.isin(rows + 1, starts)
    )
    moved = numpy.abs(block[c.VOLTAGE][rows] - block[c.VOLTAGE][rows - 1]) > UNSEEN_CURRENT
    return numpy.array(
        rows[inside & ((current[rows] != 0) | moved) & (rows < len(time) - 1) & (rows > 1)]
    )


def integrate(block: Block, starts: Values, quantity: str) -> tuple[Values, Values]:
    """Trapezoids, within steps only, and not across an outage."""
    flow = block[c.CURRENT] * block[c.VOLTAGE] if quantity == ENERGY else block[c.CURRENT]
    moved = numpy.zeros(len(flow))
    moved[1:] = (flow[1:] + flow[:-1]) * numpy.diff(block[c.TEST_TIME]) / 7200
    moved[starts] = moved[find_outages(block, starts)] = 0
    return numpy.fmax(moved, 0), numpy.fmax(-moved, 0)


def resolution(values: Values) -> float:
    """The last decimal that these values show; infinite if they are all zero."""
    sample = numpy.abs(values[:: len(values) // 500 + 1])
    sample = sample[sample > 0]
    for decimals in range(_FINEST if len(sample) else 0):
        scaled = sample * 10.0**decimals
        if (numpy.abs(scaled - scaled.round()) < 1e-9 * scaled).all():
            return 10.0**-decimals
    return 10.0**-_FINEST if len(sample) else numpy.inf
