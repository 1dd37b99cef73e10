"""What stands in for the parts that are physically absent: chips, relays, instruments and time."""

from .board import ERRORS, TwinBoard
from .clock import VirtualClock
from .faults import NOT_ON_THE_STAND, Injection, parse_injection
from .ports import Twin

__all__ = [
    "ERRORS",
    "NOT_ON_THE_STAND",
    "Injection",
    "Twin",
    "TwinBoard",
    "VirtualClock",
    "parse_injection",
]
