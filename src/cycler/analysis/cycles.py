"""What each cycle was: full, partial or pulses, and whether it is finished."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from ..core.states import Ending
from ..core.units import Dimension, parse_quantity
from .step_facts import BY_THE_PLAN, OUTAGE, StepFacts, find_pulses

_TITRATION_SHARE, _TITRATION_STEPS = 0.2, 4
_NEARLY_ALL = 0.8
"""Of the charge of a full cycle."""
SAME_VOLTAGE = 0.02
NEGLIGIBLE = 1e-3


class CycleKind(StrEnum):
    FULL = "full"
    PARTIAL = "partial"
    PULSES = "pulses"


class Setting(NamedTuple):
    negative: bool = False
    capacity: float | None = None
    """The plan's, in Ah."""
    is_over: bool | None = None
    """Whether the test ran to its end. A file does not say."""
    reference: int | None = None

    @classmethod
    def of_run(cls, info: Mapping[str, Any]) -> "Setting":
        cell = info.get("plan", {}).get("cell", {})
        given = cell.get("capacity")
        return cls(
            cell.get("electrode") == "negative",
            parse_quantity(given, Dimension.CHARGE).value / 3600 if given else None,
            info["status"] == Ending.FINISHED if "bench" in info else None,
        )


@dataclass
class Cycle:
    number: int
    steps: list[StepFacts]
    into: float
    out: float
    delivered: float
    """What counts as its capacity."""
    group: str = ""
    kind: CycleKind = CycleKind.FULL
    finished: bool = True
    efficiency: float | None = None
    uncertainty: float | None = None
    marked: bool = False
    retention: float | None = None
    group_retention: float | None = None
    notes: list[str] = field(default_factory=list)
    main: list[StepFacts] = field(default_factory=list)
    """Its steps with a current, but for the pulses."""

    @property
    def seconds(self) -> float:
        return sum(step.seconds for step in self.steps)

    @property
    def has_outage(self) -> bool:
        return any(step.reason == OUTAGE for step in self.steps)

    @property
    def goes_both_ways(self) -> bool:
        return min(self.into, self.out) > NEGLIGIBLE * max(self.into, self.out)

    def rate(self, negative: bool) -> float:
        """The mean current with which it delivered, or 0."""
        own = [step for step in self.main if (step.into > step.out) == negative and step.seconds]
        step = max(own, key=lambda each: each.moved, default=None)
        return step.moved * 3600 / step.seconds if step else 0.0


def find_cycles(steps: Sequence[StepFacts], setting: Setting) -> list[Cycle]:
    """Each with its kind, and as yet without figures."""
    cycles: list[Cycle] = []
    pairs = zip(steps, find_pulses(steps, setting.capacity), strict=True)
    by_number: dict[int, list[tuple[StepFacts, bool]]] = {}
    for pair in pairs:
        by_number.setdefault(pair[0].cycle, []).append(pair)
    for number, own in by_number.items():
        cycles.append(_begin(number, own, setting.negative))
    if not cycles:
        return []
    _set_aside_a_first_of_three_halves(cycles, setting.negative)
    _judge_depth(cycles, setting)
    cycles[-1].finished = _last_is_finished(cycles, setting)
    return cycles


def _begin(number: int, own: list[tuple[StepFacts, bool]], negative: bool) -> Cycle:
    steps = [step for step, _ in own]
    into, out = sum(step.into for step in steps), sum(step.out for step in steps)
    cycle = Cycle(number, steps, into, out, into if negative else out)
    cycle.main = [step for step, pulse in own if not (pulse or step.rests) and step.moved]
    pulses = [step for step, pulse in own if pulse]
    leading = max(steps, key=lambda step: (step.into if negative else step.out, step.moved))
    cycle.group = leading.group
    ways = {step.into > step.out for step in cycle.main}
    only_pulsed = any((step.into > step.out) not in ways for step in pulses)
    titrated = sum(
        after.rests
        and after.seconds >= step.seconds
        and 0 < step.moved < _TITRATION_SHARE * max(into, out)
        for step, after in itertools.pairwise(steps)
    )
    many = max(len(pulses), titrated)
    if only_pulsed or (many >= _TITRATION_STEPS and many > (len(cycle.main) + len(pulses)) / 2):
        cycle.kind = CycleKind.PULSES
    return cycle


def _set_aside_a_first_of_three_halves(cycles: list[Cycle], negative: bool) -> None:
    """A cycler may count the emptying of a fresh cell into cycle 1, which is then no reference."""
    first, second = [*(each for each in cycles if each.main), None, None][:2]
    if first and second and first.kind is CycleKind.FULL:
        ways, usual = (
            [way for way, _ in itertools.groupby(s.into > s.out for s in each.main)]
            for each in (first, second)
        )
        if len(usual) == 2 and ways == [negative, not negative, negative]:
            first.kind = CycleKind.PARTIAL
            first.notes.append(f"has two {'dis' * (not negative)}charges")


def _judge_depth(cycles: list[Cycle], setting: Setting) -> None:
    """An old or hurried cell that gives less between the same cut-offs is still cycled fully."""
    cycled = [each for each in cycles if each.kind is CycleKind.FULL]
    windows = {each.number: _window(each) for each in cycled if each.goes_both_ways}
    if deepest := max(
        (e for e in cycled if e.number in windows), key=lambda e: e.delivered, default=None
    ):
        low, high = windows[deepest.number]
    firsts: list[Cycle] = []
    for cycle in cycled:
        if deepest is None or (window := windows.get(cycle.number)) is None:
            cycle.kind = CycleKind.PARTIAL
            continue
        alike = (each for each in firsts if _is_like(windows[each.number], window))
        if (first := next(alike, None)) is None:
            firsts = [*firsts[-20:], first := cycle]
        narrower = max(window[0] - low, high - window[1]) > max(0.05 * (high - low), SAME_VOLTAGE)
        short = narrower and first.delivered < _NEARLY_ALL * deepest.delivered
        timed = all(
            s.reason in BY_THE_PLAN for s in cycle.main if (s.into > s.out) == setting.negative
        )
        if short or (timed and cycle.delivered < _NEARLY_ALL * (setting.capacity or 0.0)):
            cycle.kind = CycleKind.PARTIAL


def _window(cycle: Cycle) -> tuple[float, float]:
    ends = [step.voltage for step in cycle.main or cycle.steps]
    return (min(ends), max(ends)) if math.isfinite(sum(ends)) else (math.nan, math.nan)


def _is_like(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return abs(one[0] - other[0]) < SAME_VOLTAGE and abs(one[1] - other[1]) < SAME_VOLTAGE


def _last_is_finished(cycles: list[Cycle], setting: Setting) -> bool:
    """Where it is not known whether the test was over, the earlier cycles must tell."""
    last = cycles[-1]
    if last.kind is CycleKind.PULSES and setting.is_over is not None:
        return setting.is_over
    if not last.goes_both_ways:
        return False
    if setting.is_over is not None:
        return setting.is_over
    ends = [each.main[-1].voltage for each in cycles[-2:] if each.main and each.goes_both_ways]
    if len(ends) == 2 and math.isfinite(sum(ends)):
        return abs(ends[1] - ends[0]) < 0.02 * max(abs(ends[0]), 1.0)
    return last.steps[-1].rests
