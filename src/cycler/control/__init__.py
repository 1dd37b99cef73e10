"""Regulators that make a current source out of a voltage source behind a shunt. No I/O."""

from .bounds import Bound, Witness
from .fast_cell import FastCellEstimate
from .loop import SMALLEST_CELL, Expectation, LoopEstimate
from .pi import PIRegulator
from .regulator import NOISE_SIGMAS, Circuit, Point, Regulator, Transient
from .threshold import ThresholdRegulator
from .transient_check import TransientCheck
from .zero import ZeroEstimate

__all__ = [
    "NOISE_SIGMAS",
    "SMALLEST_CELL",
    "Bound",
    "Circuit",
    "Expectation",
    "FastCellEstimate",
    "LoopEstimate",
    "PIRegulator",
    "Point",
    "Regulator",
    "ThresholdRegulator",
    "Transient",
    "TransientCheck",
    "Witness",
    "ZeroEstimate",
]
