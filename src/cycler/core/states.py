"""Where a run stands, and what can be asked of it. Files and the API hold these words."""

from enum import StrEnum
from typing import NamedTuple


class Stage(StrEnum):
    """Of a bench, up to the end of a run."""

    IDLE = "idle"
    HELD = "held"
    """The service starts nothing until an operator says so."""
    STARTING = "starting"
    RUNNING = "running"
    PAUSED = "paused"


class Ending(StrEnum):
    FINISHED = "finished"
    STOPPED = "stopped"
    TRIPPED = "tripped"
    FAULT = "fault"
    REFUSED = "refused"
    """A start or a resumption that changed nothing, and so is not stored in run.json."""


class Outcome(NamedTuple):
    status: Ending
    reason: str


BUG = Outcome(Ending.FAULT, "The program failed. Please report this bug.")


class Action(StrEnum):
    PAUSE = "pause"
    CONTINUE = "continue"
    SKIP = "skip"
    STOP = "stop"
