"""The run folder: its files, their columns, and getting them onto the disk."""

from . import columns
from .excerpt import last_row, read_excerpt
from .folder import (
    ALTERED_TABLES,
    INFO,
    PLAN,
    RunFolder,
    file_inside,
    free_space,
    is_part_of_a_run,
    refuse_if_used,
)
from .layouts import DATA, EVENTS, STEPS
from .reading import ReadableTable, logged_steps, read_rows
from .recorder import DISK_LOST, Recorder
from .recovery import Recovered, keep_finished_steps, read_info, recover
from .rows import csv_line, fit_row, number
from .step_ends import TIME_ROUNDING, LogEnd, StepEnd, find_unrecorded_end, read_step_ends
from .table import set_aside
from .versions import keep_version, plan_file, versions_of

__all__ = [
    "ALTERED_TABLES",
    "DATA",
    "DISK_LOST",
    "EVENTS",
    "INFO",
    "PLAN",
    "STEPS",
    "TIME_ROUNDING",
    "LogEnd",
    "ReadableTable",
    "Recorder",
    "Recovered",
    "RunFolder",
    "StepEnd",
    "columns",
    "csv_line",
    "file_inside",
    "find_unrecorded_end",
    "fit_row",
    "free_space",
    "is_part_of_a_run",
    "keep_finished_steps",
    "keep_version",
    "last_row",
    "logged_steps",
    "number",
    "plan_file",
    "read_excerpt",
    "read_info",
    "read_rows",
    "read_step_ends",
    "recover",
    "refuse_if_used",
    "set_aside",
    "versions_of",
]
