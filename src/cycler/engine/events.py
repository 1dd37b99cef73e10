"""Things that happen in a run, passed to whoever listens: the log, the terminal."""

from collections.abc import Callable
from typing import NamedTuple


class Event(NamedTuple):
    time: float
    """Test time."""
    wall: float
    step_count: int
    kind: str
    detail: str


class Events:
    """Listeners are called on the reporter's thread, mostly during a tick, and must not block."""

    def __init__(self, wall: Callable[[], float]) -> None:
        self.listeners: list[Callable[[Event], None]] = []
        self.position: Callable[[], tuple[float, int]] = lambda: (0.0, 0)
        """Gives the test time and the step count."""
        self._wall = wall

    def report(self, kind: str, detail: str) -> None:
        time, step_count = self.position()
        event = Event(time, self._wall(), step_count, kind, detail)
        for listener in self.listeners:
            listener(event)
