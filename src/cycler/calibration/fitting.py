"""Least-squares polynomials through (raw, reference) points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy

from ..core.errors import InputError
from ..files.tablefile import MAX_BYTES, read_table
from ..files.textfile import read_text

Point = tuple[float, float]


@dataclass(frozen=True)
class Polynomial:
    coefficients: list[float]
    """Constant term first."""
    residuals: list[float]
    """Reference minus fit, for each point."""

    @property
    def worst(self) -> float:
        return max(map(abs, self.residuals))

    @property
    def rms(self) -> float:
        return math.hypot(*self.residuals) / math.sqrt(len(self.residuals))


def fit_polynomial(
    points: Sequence[Point], degree: int, *, through_zero: bool = False
) -> Polynomial:
    """Raises ValueError if the points cannot fix such a polynomial."""
    raw, reference = numpy.array(points).T
    if len(set(raw)) <= degree:
        raise ValueError(
            f"a fit of degree {degree} needs {degree + 1} different raw values, and there are "
            f"{len(set(raw))}. Add points, or lower --degree."
        )
    if numpy.abs(points).max() > 1e15:
        raise ValueError("the numbers are beyond 1e15. Scale them down.")
    if through_zero:
        fitted = numpy.polynomial.Polynomial.fit(raw, reference, range(1, degree + 1), domain=[])
    else:
        fitted = numpy.polynomial.Polynomial.fit(raw, reference, degree)
    coefficients = [*map(float, fitted.convert().coef.real), *[0.0] * degree][: degree + 1]
    return Polynomial(coefficients, (reference - fitted(raw)).tolist())


def read_points(path: Path) -> list[Point]:
    table = read_table(read_text(path, MAX_BYTES))
    width = len((table.header or table.rows[0]).cells)
    first = min(next(n for n, cell in enumerate(row.cells) if cell) for row in table.rows)
    for row in table.rows:
        if max(width, len(row.cells)) - first > 2:
            raise InputError(
                f"{path}:{row.line}: the table has more than two columns. Keep only the raw "
                "value and the reference; with decimal commas, separate them by a semicolon."
            )
    return [(table.number(row, first), table.number(row, first + 1)) for row in table.rows]
