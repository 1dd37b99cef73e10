"""What stands in for the parts that are physically absent: chips, relays, the cell and time."""

from .board import TwinBoard
from .cell import CellModel, model_cell
from .clock import VirtualClock
from .faults import Injection, parse_injection
from .ports import Twin

__all__ = [
    "CellModel",
    "Injection",
    "Twin",
    "TwinBoard",
    "VirtualClock",
    "model_cell",
    "parse_injection",
]
