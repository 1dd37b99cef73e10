"""The run folder: its files, their columns, and getting them onto the disk."""

from . import columns
from .cycles import CycleTotals, read_cycles
from .folder import DATA, EVENTS, STEPS, RunFolder, free_space, refuse_if_used
from .recorder import Recorder
from .rows import csv_line, number

__all__ = [
    "DATA",
    "EVENTS",
    "STEPS",
    "CycleTotals",
    "Recorder",
    "RunFolder",
    "columns",
    "csv_line",
    "free_space",
    "number",
    "read_cycles",
    "refuse_if_used",
]
