"""What stands in for the parts that are physically absent: chips, relays, the cell and time."""

from .board import TwinBoard
from .cell import CellModel, model_cell
from .clock import VirtualClock
from .faults import Injection, parse_injection
from .forecast import Forecast, forecast
from .ports import Twin

__all__ = [
    "CellModel",
    "Forecast",
    "Injection",
    "Twin",
    "TwinBoard",
    "VirtualClock",
    "forecast",
    "model_cell",
    "parse_injection",
]
