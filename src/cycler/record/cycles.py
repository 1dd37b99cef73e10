"""The totals of each cycle, added up from a run folder's table of steps."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from . import columns
from .folder import STEPS
from .recovery import read_rows


class CycleTotals(NamedTuple):
    cycle: int
    seconds: float
    charged: float
    discharged: float
    """In coulombs."""
    whole: bool
    """None of its steps with a current was skipped, or followed one that was."""


def read_cycles(folder: Path) -> Iterator[CycleTotals]:
    labels = (columns.DURATION, *columns.STEP_TOTALS[:2])
    skipped = False
    for cycle, steps in itertools.groupby(
        read_rows(folder / STEPS), lambda row: row[columns.CYCLE]
    ):
        seconds = charged = discharged = 0.0
        whole = True
        for step in steps:
            duration, into, out = (float(step[label]) for label in labels)
            seconds, charged, discharged = seconds + duration, charged + into, discharged + out
            if step[columns.STEP_TYPE] not in columns.RESTING:
                before, skipped = skipped, step[columns.END_REASON] == columns.SKIPPED
                whole &= not (before or skipped)
        yield CycleTotals(int(cycle), seconds, charged * 3600, discharged * 3600, whole)
