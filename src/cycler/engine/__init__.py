"""Runs a plan on a rig: interpreter, steps, end conditions, limits and counters."""

from .ending import Watch
from .events import Event, Events
from .journal import CURRENT_CHANGE
from .limits import Supervisor
from .procedure import Procedure
from .run import Outcome, Run, tables
from .status import Status
from .step import CURRENT_SETTLES

__all__ = [
    "CURRENT_CHANGE",
    "CURRENT_SETTLES",
    "Event",
    "Events",
    "Outcome",
    "Procedure",
    "Run",
    "Status",
    "Supervisor",
    "Watch",
    "tables",
]
