"""What stands in for the parts that are physically absent: chips, relays, the cell and time."""

from ..cell.model import CellModel, any_cell, model_cell, resistor_on_the_terminals
from ..forecast.predict import forecast
from ..forecast.result import Forecast
from .board import ERRORS, TwinBoard
from .clock import VirtualClock
from .faults import NOT_ON_THE_STAND, Injection, parse_injection
from .ports import Twin

__all__ = [
    "ERRORS",
    "NOT_ON_THE_STAND",
    "CellModel",
    "Forecast",
    "Injection",
    "Twin",
    "TwinBoard",
    "VirtualClock",
    "any_cell",
    "forecast",
    "model_cell",
    "parse_injection",
    "resistor_on_the_terminals",
]
