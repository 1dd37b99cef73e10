"""Runs a plan on a rig: interpreter, steps, end conditions, limits and counters."""

from .events import Event, Events
from .run import Outcome, Run, tables
from .status import Status

__all__ = ["Event", "Events", "Outcome", "Run", "Status", "tables"]
