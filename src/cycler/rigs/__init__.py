"""Drivers assembled behind an interlock, from a bench file."""

from ..bench.bench_file import (
    TWIN_BENCH,
    BenchFile,
    find_bench,
    find_relay_pins,
    load_bench,
    with_secrets,
)
from ..bench.blocks import Meters, Web
from ..bench.calibration_file import (
    Calibration,
    Fit,
    calibration_path,
    find_calibration,
    implausible,
    is_a_sensors,
    not_calibrated,
    read_calibration,
    save_calibration,
    uncalibrated_sensors,
)
from ..bench.corrections import Corrections, Line
from ..bench.description import Bench
from ..bench.monitor_block import MonitorBlock
from ..bench.revisions import REVISIONS
from ..bench.stand_block import StandBlock
from .assembly import Assembly, BoardParts, assemble, open_board, open_stand
from .board import faults
from .board.interlock import State
from .board.lamp import Lamp
from .board.meters import METER_ADVICE, open_meters
from .board.startup import DRIVE_SETTLING, NO_CELL_BELOW
from .rig import Rig
from .stand.scanner import TYPICAL, Scanner, to_volts
from .wiring import open_relays

__all__ = [
    "DRIVE_SETTLING",
    "METER_ADVICE",
    "NO_CELL_BELOW",
    "REVISIONS",
    "TWIN_BENCH",
    "TYPICAL",
    "Assembly",
    "Bench",
    "BenchFile",
    "BoardParts",
    "Calibration",
    "Corrections",
    "Fit",
    "Lamp",
    "Line",
    "Meters",
    "MonitorBlock",
    "Rig",
    "Scanner",
    "StandBlock",
    "State",
    "Web",
    "assemble",
    "calibration_path",
    "faults",
    "find_bench",
    "find_calibration",
    "find_relay_pins",
    "implausible",
    "is_a_sensors",
    "load_bench",
    "not_calibrated",
    "open_board",
    "open_meters",
    "open_relays",
    "open_stand",
    "read_calibration",
    "save_calibration",
    "to_volts",
    "uncalibrated_sensors",
    "with_secrets",
]
