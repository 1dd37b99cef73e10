"""What a bench can do, as far as a plan needs to know."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .sections import Limits, Window

MATCH = 0.02
"""How closely a step's current has to equal a path's."""


class PowerPath(NamedTuple):
    """A supply or load that is set by hand, behind a relay."""

    relay: int
    current: float
    voltage: float | None
    lost_time: float = 0.0
    """By how much its current is shorter than its step, when it follows another path."""


def find_path(
    paths: Sequence[PowerPath], low: float, high: float, voltage: float | None
) -> PowerPath | None:
    """For a current, or with `low < 0 < high` for a voltage alone, the strongest that is
    allowed.
    """
    if voltage is not None:
        paths = [each for each in paths if each.voltage and abs(each.voltage - voltage) < 0.005]
    if low < 0 < high:
        return max(
            (each for each in paths if low < each.current < high),
            key=lambda p: p.current,
            default=None,
        )
    current = high if high > 0 else low
    return next(
        (each for each in paths if abs(each.current - current) <= MATCH * abs(each.current)), None
    )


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
    """What else the bench has: those of `SLOW_LIMITS`, "camera", "light", and for polled sensors
    "polled", "burst" and "balance"."""
    resolution: tuple[int, int] | None
    limits: Limits
    """The bench's own limits, which no plan can loosen."""
    paths: tuple[PowerPath, ...] = ()
    """If there are any, the rig can give these and nothing else."""
    cells: int = 1
    """In series."""
    readings: float = 0.0
    """Of wireless sensors, each second."""
    warnings: tuple[str, ...] = ()
    """Warnings about the bench file. They are shown with those of every plan for this bench."""
