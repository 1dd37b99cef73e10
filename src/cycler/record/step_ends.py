"""The ends of steps according to events.csv, which show whether a log is cut short.

A run logs a row at the end of every step, and writes that row before the event. Other events, such
as a note or those of the start-up checks, can be later than the last row of a complete log.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from . import columns as c

TIME_ROUNDING = 0.002
"""Seconds. Each table gives its times to the millisecond."""


class StepEnd(NamedTuple):
    step_count: int
    time: float
    """The test time, in seconds."""
    has_pause: bool
    """Whether the step is a pause, or the operator paused it."""


class LogEnd(NamedTuple):
    """The step and the test time of a log's last row."""

    step_count: int
    step_type: str
    time: float


def read_step_ends(events: Iterable[Mapping[str, str]]) -> list[StepEnd]:
    """Return each time that a step gave way to the next one, or was ended with its run."""
    ends: list[StepEnd] = []
    paused_steps: set[int] = set()
    is_in_a_step = False
    for event in events:
        kind, count = event[c.EVENT], int(event[c.STEP_COUNT])
        if kind == "pause":
            paused_steps.add(count)
        elif kind == "step" or (kind in ("trip", "end") and is_in_a_step):
            ended = count - 1 if kind == "step" else count
            if ended > 0:
                ends.append(StepEnd(ended, float(event[c.TEST_TIME]), ended in paused_steps))
        if kind in ("start", "step", "resume", "trip", "end"):
            is_in_a_step = kind in ("step", "resume")
    return ends


def find_unrecorded_end(
    ends: Sequence[StepEnd], log: LogEnd, last_recorded_step: int, tolerance: float = TIME_ROUNDING
) -> StepEnd | None:
    """Return the last of the `ends` if both the log and steps.csv stop before it.

    `last_recorded_step` is the highest step count in steps.csv, and `tolerance` is in seconds.
    """
    for end in reversed(ends):
        # Nothing is logged while the cell is out, so a pause step need not have a row at its end.
        is_other_type = end.step_count == log.step_count and log.step_type != "PAUSE"
        if is_other_type or not end.has_pause:
            is_unrecorded = end.step_count > last_recorded_step and end.time > log.time + tolerance
            return end if is_unrecorded else None
    return None
