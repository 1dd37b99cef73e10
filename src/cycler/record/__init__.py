"""The run folder: its files, their columns, and getting them onto the disk."""

from . import columns
from .cycles import CycleTotals, read_cycles
from .folder import DATA, EVENTS, INFO, PLAN, STEPS, RunFolder, free_space, refuse_if_used
from .recorder import Recorder
from .recovery import Recovered, keep_finished_steps, logged_steps, read_info, read_rows, recover
from .rows import csv_line, number

__all__ = [
    "DATA",
    "EVENTS",
    "INFO",
    "PLAN",
    "STEPS",
    "CycleTotals",
    "Recorder",
    "Recovered",
    "RunFolder",
    "columns",
    "csv_line",
    "free_space",
    "keep_finished_steps",
    "logged_steps",
    "number",
    "read_cycles",
    "read_info",
    "read_rows",
    "recover",
    "refuse_if_used",
]
