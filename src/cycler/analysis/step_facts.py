"""The few facts of each step by which cycles are judged, from a log or from steps.csv."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ..record import STEPS, read_rows
from ..record import columns as c

LONGEST_PULSE = 120.0
_PULSE_SHARE = 0.05
"""Of the capacity, which a pulse moves at most."""
_PULSE_BY_ITSELF = (30.0, 0.5)
"""Where no capacity is known: its seconds and its volts at most."""
OUTAGE = "gap in the log"
"""In the place of an end reason, for a step of which rows are missing."""
BY_THE_PLAN = ("time", "charge", "soc", "energy")
"""End reasons that say nothing of the cell."""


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
    pulses, before = [], math.inf
    for step in steps:
        small = step.moved < _PULSE_SHARE * largest
        alone = not (capacity or step.seconds > seconds or abs(step.voltage - before) >= volts)
        steady = not (step.rests or step.type.startswith(("CV", "SWEEP", "PROFILE")))
        steady &= step.reason in ("", OUTAGE, *BY_THE_PLAN)
        pulses.append(steady and 0 < step.seconds <= LONGEST_PULSE and (small or alone))
        before = step.voltage
    return pulses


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
