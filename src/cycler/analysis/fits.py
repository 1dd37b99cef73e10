"""Straight lines through a step's rows, each with how well it fits."""

import math
from typing import NamedTuple

import numpy

from ..record import columns as c
from .log import Block, Values
from .rows import ELAPSED

LEAST_ROWS = 4


class Line(NamedTuple):
    rows: int
    slope: float = math.nan
    intercept: float = math.nan
    quality: float = math.nan
    """R²."""
    scatter: float = math.nan
    slope_error: float = math.nan


def fit_line(x: Values, y: Values, least: int) -> Line:
    if (rows := len(numpy.unique(x))) < least:
        return Line(rows)
    dx, dy = x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx))
    left = float(((dy - slope * dx) ** 2).sum())
    scatter = math.sqrt(left / (len(x) - 2))
    quality = 1 - left / float(dy @ dy) if dy.any() else math.nan
    error = scatter / math.sqrt(dx @ dx)
    return Line(rows, slope, float(y.mean() - slope * x.mean()), quality, scatter, error)


def fit_root_of_time(rows: Block, window: tuple[float, float]) -> Line:
    inside = _is_fitted(rows, window)
    return fit_line(numpy.sqrt(rows[ELAPSED][inside]), rows[c.VOLTAGE][inside], LEAST_ROWS)


def trace_back(
    rows: Block, line: Line, window: tuple[float, float], jump: float
) -> tuple[float, float]:
    """The voltage at t = 0, and how uncertain its jump is, after a `jump` in the current.

    It is traced from the first fitted row, since a later bend tilts the line's own intercept.
    """
    if line.rows < LEAST_ROWS:
        return math.nan, math.nan
    first = int(_is_fitted(rows, window).argmax())
    roots, voltages = numpy.sqrt(rows[ELAPSED][first:]), rows[c.VOLTAGE][first:]
    start = float(voltages[0] - line.slope * roots[0])
    lacking = (numpy.median(rows[c.CURRENT][first:]) - rows[c.CURRENT][: first + 1]) / jump
    lag = numpy.nansum(lacking * numpy.diff(rows[ELAPSED][: first + 1].clip(0), prepend=0.0))
    late = line.slope * lag / (2 * roots[0])
    noise = math.sqrt(2) * line.scatter  # The jump is between two single readings.
    return start, math.hypot(_bend(roots, voltages, start), late, noise)


def _is_fitted(rows: Block, window: tuple[float, float]) -> Values:
    return rows[ELAPSED] >= window[0] * 0.999


def _bend(roots: Values, voltages: Values, start: float) -> float:
    """How far from `start` a curve with a term in t begins, beyond what noise explains."""
    terms = numpy.vander(roots, 3, increasing=True)
    weights = numpy.linalg.pinv(terms)
    left = voltages - terms @ (weights @ voltages)
    variance = left @ left / (len(roots) - 3) * (weights[0] @ weights[0])
    return math.sqrt(max((weights[0] @ voltages - start) ** 2 - 4 * variance, 0.0))


def at_time(times: Values, values: Values, wanted: float) -> float:
    """Between two rows within a factor of two of it, or else from one within a tenth."""
    near = (times >= wanted / 2) & (times <= wanted * 2)
    times, values = times[near], values[near]
    if len(times) and (times[0] <= wanted <= times[-1] or abs(times - wanted).min() <= wanted / 10):
        return float(numpy.interp(wanted, times, values))
    return math.nan
