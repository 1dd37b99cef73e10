"""Regulators that make a current source out of a voltage source behind a shunt. No I/O."""

from .bounds import Bound, Witness
from .loop import SMALLEST_CELL, Expectation, LoopEstimate
from .pi import PIRegulator
from .regulator import NOISE_SIGMAS, Circuit, Regulator
from .threshold import ThresholdRegulator
from .zero import ZeroEstimate

__all__ = [
    "NOISE_SIGMAS",
    "SMALLEST_CELL",
    "Bound",
    "Circuit",
    "Expectation",
    "LoopEstimate",
    "PIRegulator",
    "Regulator",
    "ThresholdRegulator",
    "Witness",
    "ZeroEstimate",
]
