"""Measuring a board: its corrections, and whether each of its parts works."""

from .board_exam import live_readings
from .doctor import examine
from .findings import Finding
from .fitting import fit_polynomial, read_points
from .procedures import Comparison, Procedures
from .references import Reference, SerialReference, TypedReference

__all__ = [
    "Comparison",
    "Finding",
    "Procedures",
    "Reference",
    "SerialReference",
    "TypedReference",
    "examine",
    "fit_polynomial",
    "live_readings",
    "read_points",
]
