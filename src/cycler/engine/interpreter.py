"""Walks a plan's steps. Its whole position is a stack of small frames, one per open repeat."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..core.errors import Trip
from ..core.units import Dimension, show
from ..plan import Condition, Entry, Marker, Repeat, Step, retention_of
from .ending import Outside, Sides, Watch, first_met, reason, watch
from .landmarks import Landmarks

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
    def __init__(
        self,
        steps: tuple[Entry, ...],
        frames: list[Frame],
        capacity: float = 0.0,
        landmarks: Landmarks | None = None,
    ) -> None:
        """`frames` is the position: one fresh frame to begin, or those that were saved."""
        self.frames: list[Frame] = []
        self._open: list[Repeat] = []
        self._capacity = capacity
        self._landmarks = landmarks or Landmarks()
        self.watched: list[tuple[int, tuple[Watch, ...]]] = []
        """The conditions of the open repeats that can be met within a step, by depth."""
        self.endings: list[str] = []
        """Why loops have ended on a condition. Whoever reports them takes them out."""
        for frame in frames:
            repeat = self.entry if self.frames else Repeat(0, 1, steps)
            assert isinstance(repeat, Repeat)
            self._enter(repeat, frame)

    @property
    def entry(self) -> Entry:
        frame = self.frames[-1]
        return self._open[-1].body(frame.passes)[frame.index]

    @property
    def open_loops(self) -> list[Repeat]:
        """By depth. The first is the plan itself."""
        return self._open

    @property
    def passes(self) -> list[tuple[int, int | None]]:
        """For each open repeat, which pass this is and of how many."""
        pairs = list(zip(self.frames, self._open, strict=False))[1:]
        return [(frame.passes + 1, repeat.count) for frame, repeat in pairs]

    def next(self, now: Gauge, *, after_skip: bool = False) -> Step | Marker | None:
        while self.frames:
            if self._landmarks.delivered:
                self._leave_on_named_retention()
            frame, repeat = self.frames[-1], self._open[-1]
            frame.index += 1
            if frame.index == len(repeat.body(frame.passes)):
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
            signals = self._signals(depth, now, voltage, slack)
            if met := first_met(watches, signals, outside):
                condition = _within_steps(self._open[depth])[watches.index(met)]
                seen = signals.get(met.signal) or outside.get(met.signal, 0.0)
                value = seen[met.above] if isinstance(seen, tuple) else seen
                self._note_ending(self._open[depth], condition, _figure(condition, value))
                self._leave(depth)
                return reason(met, outside)
        return None

    def _leave_on_named_retention(self) -> None:
        for depth, repeat in enumerate(self._open):
            for condition in repeat.until:
                first, latest = self._landmarks.delivered.get(condition.signal, (math.nan,) * 2)
                if self._has_retention(repeat, condition, latest, first, "at first"):
                    self._leave(depth)
                    return

    def _has_retention(
        self, repeat: Repeat, condition: Condition, latest: float, base: float, when: str
    ) -> bool:
        share = latest / base
        if not first_met(watch([condition], 0, 0, 0), {condition.signal: share}, {}):
            return False
        now, then = (show(each, Dimension.CHARGE) for each in (latest, base))
        figures = f"{show(share, Dimension.FRACTION)}, {now} against {then} {when}"
        self._note_ending(repeat, condition, figures)
        return True

    def _note_ending(self, repeat: Repeat, condition: Condition, figures: str) -> None:
        name = f' "{repeat.name}"' * bool(repeat.name)
        asked = f"{condition.signal} " * (condition.signal not in str(condition)) + str(condition)
        self.endings.append(
            f"The loop{name} on line {repeat.line} ended on {asked}: it was {figures}."
        )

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
        if continuous := _within_steps(repeat):
            watches = watch(continuous, 0, frame.began.voltage, self._capacity)
            self.watched.append((len(self.frames), watches))
        self.frames.append(frame)
        self._open.append(repeat)

    def _leave(self, depth: int) -> None:
        del self.frames[depth:], self._open[depth:]
        self.watched = [each for each in self.watched if each[0] < depth]

    def _goes_round_again(self, frame: Frame, repeat: Repeat, now: Gauge) -> bool:
        frame.passes += 1
        discharged = now.discharged - frame.discharged_before_pass
        frame.discharged_before_pass = now.discharged
        best = math.nan
        if frame.spoilt_passes:
            frame.spoilt_passes -= 1
        else:
            best = frame.best_pass or math.nan
            frame.best_pass = max(frame.best_pass, discharged)
            if repeat.name:
                self._landmarks.note_delivery(retention_of(repeat.name), discharged)
        frame.idle_passes = 0 if frame.worked else frame.idle_passes + 1
        frame.worked = False
        if frame.passes >= (repeat.count or math.inf) or any(
            self._has_retention(repeat, each, discharged, best, "in its best pass")
            for each in repeat.until
            if each.signal == "retention"
        ):
            return False
        if repeat.count is None and frame.idle_passes >= IDLE_PASSES:
            raise Trip(
                f"Every step of the endless repeat on line {repeat.line} ends at once, so it would "
                "spin for ever. Check its cut-offs and currents against the cell's voltage."
            )
        return True


def _within_steps(repeat: Repeat) -> list[Condition]:
    return [each for each in repeat.until if not each.is_retention]


def _figure(condition: Condition, value: float) -> str:
    if not math.isfinite(value):
        return "no longer being measured"
    dimension = Dimension.CHARGE if condition.signal == "charge" else condition.threshold.dimension
    return f"{value:.4f} V" if dimension is Dimension.VOLTAGE else show(value, dimension)
