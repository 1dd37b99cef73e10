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
    inside = rows[ELAPSED] >= window[0] * 0.999
    return fit_line(numpy.sqrt(rows[ELAPSED][inside]), rows[c.VOLTAGE][inside], LEAST_ROWS)


def fit_first_rows(rows: Block, window: tuple[float, float]) -> Line:
    """As `fit_root_of_time`, through as few rows as will do."""
    times = numpy.unique(rows[ELAPSED][rows[ELAPSED] >= window[0] * 0.999])
    early = rows[ELAPSED] <= times[:LEAST_ROWS].max(initial=0.0)
    return fit_root_of_time({k: values[early] for k, values in rows.items()}, window)


def at_time(times: Values, values: Values, wanted: float) -> float:
    """Between two rows within a factor of two of it, or else from one within a tenth."""
    near = (times >= wanted / 2) & (times <= wanted * 2)
    times, values = times[near], values[near]
    if len(times) and (times[0] <= wanted <= times[-1] or abs(times - wanted).min() <= wanted / 10):
        return float(numpy.interp(wanted, times, values))
    return math.nan
