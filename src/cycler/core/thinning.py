"""Fewer points for a plot, without losing a spike."""

from typing import Any

import numpy
from numpy.typing import NDArray


def thin(values: NDArray[Any], most: int) -> NDArray[Any]:
    """The indices to keep: both ends, and the lowest and the highest of each stretch."""
    count = len(values)
    if count <= most:
        return numpy.arange(count)
    width = -(-count // (most // 2))
    padded = numpy.pad(values, (0, -count % width), "edge").reshape(-1, width)
    gaps, starts = numpy.isnan(padded), numpy.arange(0, count, width)
    lowest = numpy.where(gaps, numpy.inf, padded).argmin(axis=1) + starts
    highest = numpy.where(gaps, -numpy.inf, padded).argmax(axis=1) + starts
    return numpy.unique(numpy.concatenate([[0, count - 1], lowest, highest]))
