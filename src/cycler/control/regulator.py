"""What a regulator knows of the board, and what the board asks of a regulator."""

from dataclasses import dataclass
from typing import Protocol

from ..core.sample import Demand, Sample

NOISE_SIGMAS = 4
"""Standard deviations beyond which something is not noise. One reading in 16,000 gets that far."""


@dataclass(frozen=True)
class Circuit:
    shunt: float
    drive_step: float
    """The smallest move of the drive, in V."""
    drive_lag: float
    """The time constant of the filter behind the DAC."""
    noise: float
    """The standard deviation of one tick's current reading."""
    period: float


class Regulator(Protocol):
    pushing: bool
    """Whether the last move was for a set current, rather than for a voltage."""

    def reset(self) -> None:
        """Forget the past: the current path has just closed."""

    def move(self, demand: Demand, sample: Sample) -> float:
        """How far to move the drive now, in V."""
