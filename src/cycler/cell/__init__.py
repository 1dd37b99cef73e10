"""The cell model, for the twin and the forecast alike."""

from .curves import straight
from .model import CellModel, CellState, any_cell, in_series, model_cell, resistor_on_the_terminals

__all__ = [
    "CellModel",
    "CellState",
    "any_cell",
    "in_series",
    "model_cell",
    "resistor_on_the_terminals",
    "straight",
]
