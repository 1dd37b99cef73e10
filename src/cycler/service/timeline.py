"""What the page needs beside its curves: the time of day, this cycle's start, and the notes."""

import re
from collections import deque
from typing import Any

from ..engine import Event

_MARKED = ("note", "amend", "skip", "resume", "trip")
_MOST = 300
_JUMP = 2.0


class Timeline:
    def __init__(self) -> None:
        self.clock: list[tuple[float, float]] = []
        """From each of these test times on, the wall clock is ahead of it by so much."""
        self.marks: deque[tuple[float, str]] = deque(maxlen=_MOST)
        self.cycle = (-1, 0.0)
        """Its number, and when it began."""

    def take(self, event: Event) -> None:
        ahead = event.wall - event.time
        if self.clock and self.clock[-1][0] >= event.time:  # Test time waits for the checks.
            self.clock = [each for each in self.clock if each[0] < event.time]
        if not self.clock or abs(ahead - self.clock[-1][1]) > _JUMP:
            self.clock = [*self.clock[-_MOST:], (event.time, ahead)]
        if event.kind in _MARKED:
            self.marks.append((event.time, f"{event.kind}: {event.detail[:200]}"))
        cycle = re.match(r"cycle (\d+):", event.detail) if event.kind == "step" else None
        if cycle and int(cycle[1]) != self.cycle[0]:
            self.cycle = int(cycle[1]), event.time

    def as_data(self) -> dict[str, Any]:
        return {"clock": self.clock, "marks": list(self.marks), "cycle_start_s": self.cycle[1]}
