"""How one board differs from its nominal values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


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
