"""What a plan will do: the engine's own procedure, run on an ideal source and the cell model."""

from .predict import forecast
from .rehearsal import MOST_CYCLES, Rehearsal
from .result import Forecast

__all__ = ["MOST_CYCLES", "Forecast", "Rehearsal", "forecast"]
