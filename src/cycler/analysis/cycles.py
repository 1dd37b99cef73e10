"""What each cycle was, and which of its figures mean something. This needs no pandas, so the
table at the end of a run comes from here too.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..core.states import Ending
from ..core.units import Dimension, parse_quantity
from ..record import STEPS, read_rows
from ..record import columns as c

LONGEST_PULSE = 120.0
_PULSE_SHARE = 0.05
"""Of the capacity, which a pulse moves at most."""
_PULSE_BY_ITSELF = (30.0, 0.5)
"""Where no capacity is known: its seconds and its volts at most."""
_TITRATION_SHARE, _TITRATION_STEPS = 0.2, 4
_NEARLY_ALL = 0.8
"""Of the charge of a full cycle."""
_SAME_VOLTAGE, _SAME_RATE = 0.02, 1.2
_LEAST_EFFECT = 0.001
_BEGAN_PART_FULL = 1.05
_BEST_ZERO = 1e-8
"""Amperes: how well the board's zero is known just after it has been measured."""
OUTAGE = "gap in the log"
"""In the place of an end reason, for a step of which rows are missing."""
_NEGLIGIBLE = 1e-3
_BY_THE_PLAN = ("time", "charge", "soc", "energy")
"""End reasons that say nothing of the cell."""


class CycleKind(StrEnum):
    FULL = "full"
    PARTIAL = "partial"
    PULSES = "pulses"


class StepFacts(NamedTuple):
    """Charges are in Ah."""

    cycle: int
    type: str
    seconds: float
    into: float
    out: float
    voltage: float
    reason: str = ""
    group: str = ""
    zero: float = math.nan

    @property
    def rests(self) -> bool:
        return self.type in c.RESTING

    @property
    def moved(self) -> float:
        return self.into + self.out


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
    def goes_both_ways(self) -> bool:
        return min(self.into, self.out) > _NEGLIGIBLE * max(self.into, self.out)

    def rate(self, negative: bool) -> float:
        """The mean current with which it delivered, or 0."""
        own = [step for step in self.main if (step.into > step.out) == negative and step.seconds]
        step = max(own, key=lambda each: each.moved, default=None)
        return step.moved * 3600 / step.seconds if step else 0.0


def logged_facts(folder: Path) -> list[StepFacts]:
    def number(row: dict[str, str], label: str) -> float:
        return float(row.get(label) or "nan")

    labels = (c.DURATION, *c.STEP_TOTALS[:2], c.END_VOLTAGE)
    return [
        StepFacts(
            int(row[c.CYCLE]),
            row[c.STEP_TYPE],
            *(number(row, labels[0]), number(row, labels[1])),
            *(number(row, labels[2]), number(row, labels[3])),
            reason=row[c.END_REASON],
            group=row.get(c.GROUP) or row[c.STEP_NAME],
        )
        for row in read_rows(folder / STEPS)
    ]


def find_pulses(steps: Sequence[StepFacts], capacity: float | None) -> list[bool]:
    """Short steps that hardly change the state of charge."""
    largest = max(capacity or 0.0, max((step.moved for step in steps), default=0.0))
    seconds, volts = _PULSE_BY_ITSELF
    pulses, before = [], math.nan
    for step in steps:
        small = step.moved < _PULSE_SHARE * largest
        alone = not capacity and step.seconds <= seconds and abs(step.voltage - before) < volts
        steady = not (step.rests or step.type.startswith(("CV", "SWEEP", "PROFILE")))
        steady &= step.reason in ("", *_BY_THE_PLAN)
        pulses.append(steady and 0 < step.seconds <= LONGEST_PULSE and (small or alone))
        before = step.voltage
    return pulses


def judge_cycles(steps: Sequence[StepFacts], setting: Setting) -> list[Cycle]:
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
    skipped, after_a_skip = find_skips(steps)
    one_way = setting.is_over and not any(each.goes_both_ways for each in cycles)
    for cycle in cycles:
        cycle.finished &= cycle.number not in skipped
        if any(step.reason == OUTAGE for step in cycle.steps):
            cycle.finished = False
            cycle.notes.append(OUTAGE)
        elif cycle.kind is CycleKind.PULSES:
            cycle.notes.append("pulses" if cycle.finished else "unfinished")
        elif one_way and cycle.number not in skipped and not cycle.finished:
            cycle.notes.append("one way")
        elif not cycle.finished:
            cycle.notes.append("skipped" if cycle.number in skipped else "unfinished")
        elif cycle.number in after_a_skip:
            cycle.notes.append("after a skip")
        elif cycle.main and all(step.reason == "end of profile" for step in cycle.main):
            cycle.notes.append("profile")
        elif cycle.goes_both_ways:
            cycle.efficiency = cycle.delivered / (cycle.out if setting.negative else cycle.into)
    _mark_efficiencies(cycles)
    _add_uncertainty(cycles, steps)
    _add_retention(cycles, setting)
    return cycles


def rate_classes(cycles: Sequence[Cycle], negative: bool) -> dict[int, float]:
    """For each cycle with a retention, the rate of the first that had about the same."""
    known: list[float] = []
    found = {}
    for cycle in (each for each in cycles if each.retention):
        rate = cycle.rate(negative)
        alike = (each for each in known if each / _SAME_RATE <= rate <= each * _SAME_RATE)
        if (first := next(alike, None)) is None:
            known.append(first := rate)
        found[cycle.number] = first
    return found


def find_skips(steps: Iterable[StepFacts]) -> tuple[set[int], set[int]]:
    """The cycles that lack some of a step with current, and those of the next such steps."""
    skipped, after_a_skip, follows, jumped_in = set[int](), set[int](), False, None
    for step in steps:
        if step.rests:
            jumped_in = step.cycle if step.reason == c.JUMPED else jumped_in
            continue
        if follows or jumped_in is not None:
            (skipped if jumped_in == step.cycle else after_a_skip).add(step.cycle)
        jumped_in = None
        if follows := step.reason == c.SKIPPED:
            skipped.add(step.cycle)
    return skipped, after_a_skip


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
        narrower = max(window[0] - low, high - window[1]) > max(0.05 * (high - low), _SAME_VOLTAGE)
        short = narrower and first.delivered < _NEARLY_ALL * deepest.delivered
        timed = all(
            s.reason in _BY_THE_PLAN for s in cycle.main if (s.into > s.out) == setting.negative
        )
        if short or (timed and cycle.delivered < _NEARLY_ALL * (setting.capacity or 0.0)):
            cycle.kind = CycleKind.PARTIAL


def _window(cycle: Cycle) -> tuple[float, float]:
    ends = [step.voltage for step in cycle.main or cycle.steps]
    return min(ends), max(ends)


def _is_like(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return abs(one[0] - other[0]) < _SAME_VOLTAGE and abs(one[1] - other[1]) < _SAME_VOLTAGE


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
    if len(ends) == 2:
        return abs(ends[1] - ends[0]) < 0.02 * max(abs(ends[0]), 1.0)
    return last.steps[-1].rests


def _mark_efficiencies(cycles: list[Cycle]) -> None:
    """An efficiency compares like with like only if its cycle ends where the one before did."""
    causes = {after.number: _change(before, after) for before, after in itertools.pairwise(cycles)}
    rated = [each for each in cycles if each.efficiency is not None]
    usual = [e.efficiency for e in rated[1:] if e.efficiency and not causes.get(e.number)]
    typical = statistics.median(usual) if usual else 1.0
    for cycle in rated:
        assert cycle.efficiency is not None
        cause = causes.get(cycle.number)
        if cycle is rated[0]:  # What is lost in a first cycle is what people look for.
            cause = "began part full" if cycle.efficiency > _BEGAN_PART_FULL else None
        if cause and abs(cycle.efficiency - typical) > max(abs(1 - typical), _LEAST_EFFECT):
            cycle.marked = True
            cycle.notes.append(cause)


def _change(before: Cycle, after: Cycle) -> str | None:
    if not (before.main and after.main) or before.kind is CycleKind.PULSES:
        return "after pulses" if before.kind is CycleKind.PULSES else None
    one, other = before.main[-1], after.main[-1]
    if one.seconds and other.seconds:
        ratio = one.moved / one.seconds / (other.moved / other.seconds)
        if not 1 / _SAME_RATE < ratio < _SAME_RATE:
            return "rate changed"
    return "window changed" if abs(one.voltage - other.voltage) > _SAME_VOLTAGE else None


def _add_uncertainty(cycles: list[Cycle], steps: Sequence[StepFacts]) -> None:
    """In each step the zero is taken to be off by half of its largest move to a neighbour."""
    zeros = [step.zero for step in steps]
    if len(set(zeros)) < 2 or not any(map(math.isfinite, zeros)):
        return
    moves = [
        0.0,
        *(abs(a - b) if math.isfinite(a - b) else 0.0 for a, b in itertools.pairwise(zeros)),
        0.0,
    ]
    errors = {id(s): max(moves[n] / 2, moves[n + 1] / 2, _BEST_ZERO) for n, s in enumerate(steps)}
    for cycle in (each for each in cycles if each.efficiency):
        shares = (
            errors[id(step)]
            * step.seconds
            / 3600
            / (cycle.into if step.into > step.out else cycle.out)
            for step in cycle.steps
            if not step.rests
        )
        cycle.uncertainty = (cycle.efficiency or 0.0) * sum(shares)


def _add_retention(cycles: list[Cycle], setting: Setting) -> None:
    counted = [
        each
        for each in cycles
        if each.finished
        and each.kind is not CycleKind.PULSES
        and each.delivered > _NEGLIGIBLE * max(each.into, each.out)
        and (each.number > 0 or (each.goes_both_ways and setting.is_over is None))
    ]
    if setting.reference is not None:
        reference = next((each for each in counted if each.number == setting.reference), None)
        if reference is None:
            choices = f"from {counted[0].number} to {counted[-1].number}" if counted else "later"
            raise InputError(
                f"--reference-cycle: cycle {setting.reference} is not there, not finished, or only "
                f"pulses. Choose one {choices}."
            )
    else:
        full = (each for each in counted if each.kind is CycleKind.FULL)
        reference = next(full, counted[0] if counted else None)
    firsts: dict[str, float] = {}
    has_groups = any(each.group for each in counted)
    for cycle in counted:
        assert reference
        cycle.retention = cycle.delivered / reference.delivered
        if has_groups:
            cycle.group_retention = cycle.delivered / firsts.setdefault(
                cycle.group, cycle.delivered
            )
