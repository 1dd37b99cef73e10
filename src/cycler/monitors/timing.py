"""When a streaming sensor measured a value, from its labels and the arrival of its frames.

A sensor counts ticks of an RC clock. A label is 101 ticks, but the end of each frame throws the
label in progress away, so labels run slower the more it sends. A live frame ties its label to the
time of its arrival. From there the label count is carried from one frame's end to the next, and
queued values are placed between those knots.
"""

from collections import deque
from typing import NamedTuple

from .frames import Frame

TICK = 1e-4
LABEL = 101
FRAME = 231
WRAP = 65536
_MEAN_FRAME = 5000 + FRAME
_AT_REST = 200 * LABEL
_MEMORY = 60.0
"""Seconds over which the clock's rate is averaged."""
_MOST_HELD = 8
_OLDEST = 6000
"""Labels. No value queues for this long, so an older one is from after a reset."""


class Timed(NamedTuple):
    frame: Frame
    measured: float | None
    """None until a live frame has come, after the start or a reset."""
    arrival: float


class _Knot(NamedTuple):
    label: float
    time: float
    lost: float
    """Frames that were sent, and not received, since the knot before."""


class SensorClock:
    def __init__(self) -> None:
        self.resets = 0
        self._seconds = self._ticks = 0.0
        self._before: tuple[Frame, float] | None = None
        self._held: list[tuple[Frame, float]] = []
        self._placed: Frame | None = None
        self._knots: deque[_Knot] = deque(maxlen=150)

    @property
    def tick(self) -> float:
        return self._seconds / self._ticks if self._ticks else TICK

    def add(self, frame: Frame, arrival: float) -> list[Timed]:
        """The first frames are held back until they have shown the clock's rate."""
        if self._before:
            self._learn_rate(*self._before, frame, arrival)
        self._before = frame, arrival
        self._held.append(self._before)
        return self.flush() if self._ticks or len(self._held) >= _MOST_HELD else []

    def flush(self) -> list[Timed]:
        held, self._held = self._held, []
        return [Timed(frame, self._place(frame, arrival), arrival) for frame, arrival in held]

    def _learn_rate(self, before: Frame, then: float, frame: Frame, now: float) -> None:
        ticks: float = frame.wait + FRAME
        if frame.live and before.live:
            labels = (frame.label - before.label) % WRAP
            lost = max(round(labels / 200) - 1, 0)
            ticks += (labels - (before.wait + FRAME) // LABEL + lost / 2) * LABEL
        elif frame.live:
            return
        error = (now - then) / self.tick / ticks - 1 if ticks > 0 else 1
        if abs(error) < (0.03 if self._ticks else 0.15):  # Or frames were lost, or it was reset.
            keep = max(1 - (now - then) / _MEMORY, 0)
            self._seconds = keep * self._seconds + now - then
            self._ticks = keep * self._ticks + ticks

    def _place(self, frame: Frame, arrival: float) -> float | None:
        knots, tick, own = self._knots, self.tick, frame.wait + FRAME
        start, placed, self._placed = arrival - own * tick, self._placed, frame
        label: float = frame.label
        if knots and placed:
            last = knots[-1]
            idle = (start - last.time) / tick
            count = last.label + idle / LABEL
            age = (count - label + WRAP / 2) % WRAP - WRAP / 2
            label = round(count - age)
            slack = 30 + 0.02 * idle / LABEL
            backwards = (frame.label - placed.label) % WRAP > WRAP / 2 > idle / LABEL
            if backwards or not -slack < age < (slack if frame.live else _OLDEST):
                self.resets += 1
                knots.clear()
            elif not frame.live:
                busy = idle if placed.queued else min(idle, age * LABEL + _MEAN_FRAME / 2)
                lost = round(busy / _MEAN_FRAME) + (idle - busy) // _AT_REST
                whole = idle < 1.3 * _MEAN_FRAME and (placed.queued or not lost)
                passed = (idle + 1) // LABEL if whole else idle / LABEL - lost / 2
                knots.append(_Knot(last.label + max(passed, 0) + own // LABEL, arrival, lost))
        if frame.live:
            knots.clear()
            knots += [_Knot(label, start, 0), _Knot(label + own // LABEL, arrival, 0)]
        return self._time_of(label) - LABEL / 2 * tick if knots else None

    def _time_of(self, label: float) -> float:
        """When the label's ten samples were complete."""
        knots = self._knots
        while len(knots) > 2 and knots[1].label < label:
            knots.popleft()
        first, second = knots[0], knots[1]
        share = (label - first.label) / max(second.label - first.label, 1)
        thrown_away = min(max(share * (second.lost + 1) - 0.5, 0), second.lost) / 2
        return first.time + (label - first.label + thrown_away) * LABEL * self.tick


class LoggerClock:
    """The logger's microseconds, which wrap every 72 min, as the host's time.

    They are free of the serial port's delays. The least delayed frame ties the two together.
    """

    _DRIFT = 1e-4
    _LONGEST_DELAY = 5.0

    def __init__(self) -> None:
        self._before: tuple[int, float] | None = None

    def arrival(self, microseconds: int, now: float) -> float:
        time = now
        if self._before:
            passed = (microseconds - self._before[0]) % 2**32 / 1e6
            counted = self._before[1] + passed * (1 + self._DRIFT)
            time = counted if 0 < now - counted < self._LONGEST_DELAY else now
        self._before = microseconds, time
        return time
