"""Regulators that make a current source out of a voltage source behind a shunt. No I/O."""

from .bounds import bound_drive
from .loop import LoopEstimate
from .pi import PIRegulator
from .regulator import Circuit, Regulator
from .threshold import ThresholdRegulator

__all__ = [
    "Circuit",
    "LoopEstimate",
    "PIRegulator",
    "Regulator",
    "ThresholdRegulator",
    "bound_drive",
]
