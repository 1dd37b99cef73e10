"""How one board differs from its nominal values."""

from dataclasses import dataclass
from typing import NamedTuple


class Line(NamedTuple):
    """true = offset + gain × nominal"""

    offset: float = 0.0
    gain: float = 1.0


@dataclass(frozen=True)
class Corrections:
    drive: Line = Line()
    voltage: Line = Line()
    current_gain: float = 1.0
    """The current's offset drifts, so it is measured at every start instead."""
