"""What a bench can do, as far as a plan needs to know."""

from dataclasses import dataclass

from .sections import Limits, Window


@dataclass(frozen=True)
class Envelope:
    voltage: Window
    """The voltages that the rig can bring a cell to."""
    current: Window
    """The smallest and the largest setpoint."""
    trip_current: float
    """The current limit of a plan that sets none."""
    source_voltage: Window
    source_resistance: float
    """The rig is at most a source of this range behind this resistance."""
    switching_time: float
    """From the start of a step after a rest until its current flows."""
    period: float
    signals: frozenset[str]
    """What else the bench has: "temperature", "camera", "light"."""
    resolution: tuple[int, int] | None
    limits: Limits
    """The bench's own limits, which no plan can loosen."""
