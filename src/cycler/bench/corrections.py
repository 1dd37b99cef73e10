"""How one bench differs from its nominal values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

TYPICAL = (2.306038e-2, 7.801922e-5, 3.952590e-12)
"""A stand's volts from a code, constant term first: the builder's channel 1, if none is calibrated.

The ideal 5 V over 16 bits would read 0.1 V low, and overcharge a cell.
"""


def to_volts(code: float, coefficients: Sequence[float] = TYPICAL) -> float:
    return sum(each * code**power for power, each in enumerate(coefficients))


class Line(NamedTuple):
    """true = offset + gain × nominal"""

    offset: float = 0.0
    gain: float = 1.0

    def at(self, nominal: float) -> float:
        return self.offset + self.gain * nominal


@dataclass(frozen=True)
class Corrections:
    drive: Line = Line()
    voltage: Line = Line()
    current_gain: float = 1.0
    current_zero: float | None = None
    """Only to recognise the board by. The offset drifts, so it is measured at every start."""
    light: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """For each LED, the curve of `lamp.Curve`."""
    channels: Mapping[int, Sequence[float]] = field(default_factory=dict)
    """A stand's, from code to volts, constant term first."""
    sensors: Mapping[str, Line] = field(default_factory=dict)
    """Of wireless sensors, by their type and address."""
