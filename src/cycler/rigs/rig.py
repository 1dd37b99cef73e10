"""All that the engine knows of the hardware that drives the cell."""

from typing import Protocol

from ..core.sample import Demand, Sample
from ..plan import Bounds


class Rig(Protocol):
    period: float
    """The time between control ticks."""
    noise: float
    """The standard deviation of a sample's current."""
    at_bound: bool
    """Whether the last demand was more than the rig could give."""

    @property
    def zero(self) -> float:
        """What the current sensor is taken to read with no current, and is taken off."""

    async def start(self, limits: Bounds, zero_every: float | None) -> Sample:
        """Check the rig and the cell, and begin to measure with the current path open."""

    def set_limits(self, limits: Bounds, zero_every: float | None) -> None:
        """In place of those of the start."""

    def measure(self) -> Sample | None:
        """None for a reading that is not believed, or not yet. Raises Fault if that goes on."""

    def insist(self) -> Sample | None:
        """After a None, when the step's time is up: what was held back, if it is only new."""

    def drive(self, demand: Demand | None) -> None:
        """Act on the sample just measured. None opens the current path."""

    def shut_down(self, reason: str | None = None) -> None:
        """Open every relay now; with a reason, for good. Any thread may call this."""


def says_cell_is_gone(fault: str) -> bool:
    """Every rig uses these words for it."""
    return "has come off" in fault
