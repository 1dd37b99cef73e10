"""From a vehicle's motion to a profile of C-rates. Charging is positive, as everywhere."""

from .load import Load, load_from
from .quantise import LEVELS, by_classes, keeping_charge, relay_operations
from .traces import Trace, read_trace
from .vehicles import Vehicle, find_vehicle

__all__ = [
    "LEVELS",
    "Load",
    "Trace",
    "Vehicle",
    "by_classes",
    "find_vehicle",
    "keeping_charge",
    "load_from",
    "read_trace",
    "relay_operations",
]
