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


def read_cycles(folder: Path) -> Iterator[CycleTotals]:
    labels = (columns.DURATION, *columns.STEP_TOTALS[:2])
    for cycle, steps in itertools.groupby(
        read_rows(folder / STEPS), lambda row: row[columns.CYCLE]
    ):
        seconds = charged = discharged = 0.0
        for step in steps:
            duration, into, out = (float(step[label]) for label in labels)
            seconds, charged, discharged = seconds + duration, charged + into, discharged + out
        yield CycleTotals(int(cycle), seconds, charged * 3600, discharged * 3600)
