"""What a regulator knows of the board, and what the board asks of a regulator."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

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


class Point(NamedTuple):
    """A current or a move of the drive, with its time."""

    time: float
    value: float


class Transient(NamedTuple):
    """Readings of the current in the first milliseconds after a move of the drive."""

    points: list[Point]
    noise: float
    """The standard deviation of each, in amperes."""


class CellEstimate(Protocol):
    """What a regulator needs to know of the loop of shunt and cell."""

    current: float
    """At the newest reading."""
    safe_conductance: float
    """Amperes per volt of a move, high enough that a move computed from it does not overshoot."""

    @property
    def least_conductance(self) -> float:
        """A safe lower limit of the current that a move of one volt leaves at the next reading."""

    def shortfall(self, target: float) -> float:
        """Return by how many amperes a move has to raise the current for a mean of `target`."""

    def sag_in_tick(self, target: float) -> float:
        """Return how much of the current `target` the cell takes back from tick to tick."""


class Regulator(Protocol):
    pushing: bool
    """Whether the last move was for a set current, rather than for a voltage."""

    def reset(self) -> None:
        """Forget the past: the current path has just closed."""

    def move(self, demand: Demand, sample: Sample) -> float:
        """How far to move the drive now, in V."""
