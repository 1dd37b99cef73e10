"""The result of a forecast."""

from array import array
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Forecast:
    """The figures cover the whole plan only if `verdict` is "finishes" or "trips"."""

    verdict: str = "unknown"
    """finishes, trips, endless, or unknown."""
    notes: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    """What would make the plan better. It is shown among the notes."""
    warnings: list[str] = field(default_factory=list)
    first_step: str = ""
    trip: str | None = None
    seconds: float = 0.0
    cycles: int = 0
    steps: int = 0
    charged: float = 0.0
    discharged: float = 0.0
    voltage: tuple[float, float] | None = None
    relay_operations: int = 0
    pictures: int = 0
    disk_bytes: float = 0.0
    step_starts: "array[float]" = field(default_factory=lambda: array("d"))

    def as_data(self) -> dict[str, Any]:
        totals = {
            "duration_s": self.seconds,
            "cycles": self.cycles,
            "steps": self.steps,
            "charge_ah": self.charged / 3600,
            "discharge_ah": self.discharged / 3600,
            "relay_operations": self.relay_operations,
            "pictures": self.pictures,
            "disk_bytes": round(self.disk_bytes),
        }
        whole = self.verdict in ("finishes", "trips")
        return {
            "verdict": self.verdict,
            **{key: value if whole else None for key, value in totals.items()},
            "voltage_range_v": self.voltage,
            "trip": self.trip,
            "notes": self.notes + self.advice,
        }

    def remaining(self, step_count: int, step_time: float) -> float | None:
        """The time left from a place in the plan, however long it really took to get there."""
        starts = self.step_starts
        if self.verdict != "finishes" or step_count < 1:
            return None
        if step_count >= len(starts):
            start = self.seconds * (step_count - 1) / self.steps
            start = starts[-1] if step_count == len(starts) else start
            return max(self.seconds - start - step_time, 0.0)
        return self.seconds - min(starts[step_count - 1] + step_time, starts[step_count])
