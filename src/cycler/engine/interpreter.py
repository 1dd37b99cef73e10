"""Walks a plan's steps. Its whole position is a stack of small frames, one per open repeat."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..core.errors import Trip
from ..plan import Entry, Marker, Repeat, Step
from .ending import Outside, Sides, Watch, first_met, reason, watch

IDLE_PASSES = 3
"""An endless repeat gives up after this many passes in which every step ended at once."""


class Gauge(NamedTuple):
    """What a repeat's conditions are measured against. Charge and energy are net."""

    time: float
    voltage: float
    charge: float
    energy: float
    discharged: float


@dataclass
class Frame:
    began: Gauge
    index: int = -1
    passes: int = 0
    discharged_before_pass: float = 0.0
    best_pass: float = 0.0
    idle_passes: int = 0
    worked: bool = False
    spoilt_passes: int = 0
    """This pass and the next, after a skip: what they discharge says nothing about the cell."""


class Interpreter:
    def __init__(self, steps: tuple[Entry, ...], frames: list[Frame]) -> None:
        """`frames` is the position: one fresh frame to begin, or those that were saved."""
        self.frames: list[Frame] = []
        self._open: list[Repeat] = []
        self.watched: list[tuple[int, tuple[Watch, ...]]] = []
        """The conditions of the open repeats that have any, by depth."""
        for frame in frames:
            repeat = self.entry if self.frames else Repeat(0, 1, steps)
            assert isinstance(repeat, Repeat)
            self._enter(repeat, frame)

    @property
    def entry(self) -> Entry:
        return self._open[-1].steps[self.frames[-1].index]

    @property
    def passes(self) -> list[tuple[int, int | None]]:
        """For each open repeat, which pass this is and of how many."""
        pairs = list(zip(self.frames, self._open, strict=False))[1:]
        return [(frame.passes + 1, repeat.count) for frame, repeat in pairs]

    def next(self, now: Gauge, *, after_skip: bool = False) -> Step | Marker | None:
        while self.frames:
            frame, repeat = self.frames[-1], self._open[-1]
            frame.index += 1
            if frame.index == len(repeat.steps):
                if self._goes_round_again(frame, repeat, now):
                    frame.index = -1
                else:
                    self._leave(len(self.frames) - 1)
            elif isinstance(entry := self.entry, Repeat):
                inner = Frame(now, discharged_before_pass=now.discharged)
                inner.spoilt_passes = int(after_skip)
                self._enter(entry, inner)
            else:
                return entry
        return None

    def note_work(self) -> None:
        """The step that just ended took time."""
        for frame in self.frames:
            frame.worked = True

    def note_skip(self) -> None:
        """The step that just ended was to move more charge."""
        for frame in self.frames:
            frame.spoilt_passes = 2

    def leave_ended_repeat(
        self, now: Gauge, voltage: float | Sides, slack: float, outside: Outside
    ) -> str | None:
        """If a repeat's own condition is met, leave it and name the signal."""
        for depth, watches in self.watched:
            if met := first_met(watches, self._signals(depth, now, voltage, slack), outside):
                self._leave(depth)
                return reason(met, outside)
        return None

    def _signals(
        self, depth: int, now: Gauge, voltage: float | Sides, slack: float
    ) -> dict[str, float | Sides]:
        began = self.frames[depth].began
        return {
            "time": now.time - began.time + slack,
            "voltage": voltage,
            "charge": abs(now.charge - began.charge),
            "energy": abs(now.energy - began.energy),
        }

    def _enter(self, repeat: Repeat, frame: Frame) -> None:
        continuous = [each for each in repeat.until if each.signal != "retention"]
        if continuous:
            self.watched.append((len(self.frames), watch(continuous, 0, frame.began.voltage, 0.0)))
        self.frames.append(frame)
        self._open.append(repeat)

    def _leave(self, depth: int) -> None:
        del self.frames[depth:], self._open[depth:]
        self.watched = [each for each in self.watched if each[0] < depth]

    def _goes_round_again(self, frame: Frame, repeat: Repeat, now: Gauge) -> bool:
        frame.passes += 1
        discharged = now.discharged - frame.discharged_before_pass
        frame.discharged_before_pass = now.discharged
        retention = math.nan
        if frame.spoilt_passes:
            frame.spoilt_passes -= 1
        else:
            retention = discharged / frame.best_pass if frame.best_pass else math.nan
            frame.best_pass = max(frame.best_pass, discharged)
        frame.idle_passes = 0 if frame.worked else frame.idle_passes + 1
        frame.worked = False
        per_pass = watch((each for each in repeat.until if each.signal == "retention"), 0, 0, 0)
        if frame.passes == repeat.count or first_met(per_pass, {"retention": retention}, {}):
            return False
        if repeat.count is None and frame.idle_passes >= IDLE_PASSES:
            raise Trip(
                f"Every step of the endless repeat on line {repeat.line} ends at once, so it would "
                "spin for ever. Check its cut-offs and currents against the cell's voltage."
            )
        return True
