"""Each cycle's efficiency and retention, where they mean something. This needs no pandas, so the
table at the end of a run comes from here too.
"""

import itertools
import math
import statistics
from collections.abc import Sequence

from ..core.errors import InputError
from .cycles import NEGLIGIBLE, SAME_VOLTAGE, Cycle, CycleKind, Setting, find_cycles
from .step_facts import OUTAGE, StepFacts, find_skips

_SAME_RATE = 1.2
_LEAST_EFFECT = 0.001
_BEGAN_PART_FULL = 1.05
_BEST_ZERO = 1e-8
"""Amperes: how well the board's zero is known just after it has been measured."""


def judge_cycles(steps: Sequence[StepFacts], setting: Setting) -> list[Cycle]:
    if not (cycles := find_cycles(steps, setting)):
        return []
    skipped, after_a_skip = find_skips(steps)
    one_way = setting.is_over and not any(each.goes_both_ways for each in cycles)
    for cycle in cycles:
        cycle.finished &= cycle.number not in skipped
        if cycle.has_outage:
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
    if before.has_outage:
        return None
    one, other = before.main[-1], after.main[-1]
    if one.seconds and other.seconds:
        ratio = one.moved / one.seconds / (other.moved / other.seconds)
        if not 1 / _SAME_RATE < ratio < _SAME_RATE:
            return "rate changed"
    return "window changed" if abs(one.voltage - other.voltage) > SAME_VOLTAGE else None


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
        and each.delivered > NEGLIGIBLE * max(each.into, each.out)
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
