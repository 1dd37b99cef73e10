"""What a bench is: its file, its calibration, the board's revisions and the wiring. No hardware."""

from .bench_file import TWIN_BENCH, BenchFile, find_bench, find_relay_pins, load_bench, with_secrets
from .blocks import Meters, Web
from .calibration_file import (
    Calibration,
    Fit,
    calibration_path,
    calibration_text,
    find_calibration,
    implausible,
    is_a_channels,
    is_a_sensors,
    not_calibrated,
    read_calibration,
    save_calibration,
    uncalibrated_sensors,
)
from .corrections import TYPICAL, Corrections, Line, to_volts
from .description import Bench
from .monitor_block import MonitorBlock
from .revisions import DRIVE_LAG, DRIVE_RANGE, REVISIONS, SHUNT_GAIN, Revision
from .stand_block import PathBlock, StandBlock
from .wiring import STROBE_TIME, RelayWiring

__all__ = [
    "DRIVE_LAG",
    "DRIVE_RANGE",
    "REVISIONS",
    "SHUNT_GAIN",
    "STROBE_TIME",
    "TWIN_BENCH",
    "TYPICAL",
    "Bench",
    "BenchFile",
    "Calibration",
    "Corrections",
    "Fit",
    "Line",
    "Meters",
    "MonitorBlock",
    "PathBlock",
    "RelayWiring",
    "Revision",
    "StandBlock",
    "Web",
    "calibration_path",
    "calibration_text",
    "find_bench",
    "find_calibration",
    "find_relay_pins",
    "implausible",
    "is_a_channels",
    "is_a_sensors",
    "load_bench",
    "not_calibrated",
    "read_calibration",
    "save_calibration",
    "to_volts",
    "uncalibrated_sensors",
    "with_secrets",
]
