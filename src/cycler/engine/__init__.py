"""Runs a plan on a rig: interpreter, steps, end conditions, limits and counters."""

from .background import tables
from .cycles import CycleRule
from .ending import Watch, in_si
from .events import Event, Events
from .journal import CURRENT_CHANGE
from .limits import Supervisor
from .procedure import Listener, Procedure
from .resuming import Resumption, replay_log
from .run import Outcome, Run
from .status import Status
from .step import CURRENT_SETTLES

__all__ = [
    "CURRENT_CHANGE",
    "CURRENT_SETTLES",
    "CycleRule",
    "Event",
    "Events",
    "Listener",
    "Outcome",
    "Procedure",
    "Resumption",
    "Run",
    "Status",
    "Supervisor",
    "Watch",
    "in_si",
    "replay_log",
    "tables",
]
