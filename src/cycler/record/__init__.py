"""The run folder: its files, their columns, and getting them onto the disk."""

from . import columns
from .cycles import CycleTotals, read_cycles
from .folder import (
    DATA,
    EVENTS,
    INFO,
    PLAN,
    STEPS,
    RunFolder,
    file_inside,
    free_space,
    is_part_of_a_run,
    refuse_if_used,
)
from .recorder import Recorder
from .recovery import (
    Recovered,
    keep_finished_steps,
    logged_steps,
    read_header,
    read_info,
    read_rows,
    recover,
)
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
    "file_inside",
    "free_space",
    "is_part_of_a_run",
    "keep_finished_steps",
    "logged_steps",
    "number",
    "read_cycles",
    "read_header",
    "read_info",
    "read_rows",
    "recover",
    "refuse_if_used",
]
