"""Runs a plan on a rig: interpreter, steps, end conditions, limits and counters."""

from .background import tables
from .checkpoint import Checkpoint, Progress
from .counters import Totals
from .cycles import CycleRule
from .ending import Watch, in_si
from .events import Event, Events
from .interpreter import Interpreter
from .journal import CURRENT_CHANGE, FIRST_SECOND, event_row, sample_row, step_row
from .limits import Supervisor
from .procedure import Listener, Procedure
from .resuming import Resumption, find_last_step, replay_log, require_whole_log
from .run import Run
from .status import Status
from .steering import Amendment, read_note
from .step import CURRENT_SETTLES
from .watchdog import STALLED

__all__ = [
    "CURRENT_CHANGE",
    "CURRENT_SETTLES",
    "FIRST_SECOND",
    "STALLED",
    "Amendment",
    "Checkpoint",
    "CycleRule",
    "Event",
    "Events",
    "Interpreter",
    "Listener",
    "Procedure",
    "Progress",
    "Resumption",
    "Run",
    "Status",
    "Supervisor",
    "Totals",
    "Watch",
    "event_row",
    "find_last_step",
    "in_si",
    "read_note",
    "replay_log",
    "require_whole_log",
    "sample_row",
    "step_row",
    "tables",
]
