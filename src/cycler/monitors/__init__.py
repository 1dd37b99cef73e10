"""Wireless cell sensors: their base stations' protocols, and what a run does with them."""

from . import tables
from .frames import Frame, LossReport, decode_frame, loss_rate
from .logger import Logger
from .monitor import ADVICE, Monitor, Sensor, Settings, StationError
from .polled import PolledMonitor, Polling
from .recording import Recording
from .streaming import StreamingMonitor
from .timing import SensorClock

__all__ = [
    "ADVICE",
    "Frame",
    "Logger",
    "LossReport",
    "Monitor",
    "PolledMonitor",
    "Polling",
    "Recording",
    "Sensor",
    "SensorClock",
    "Settings",
    "StationError",
    "StreamingMonitor",
    "decode_frame",
    "loss_rate",
    "tables",
]
