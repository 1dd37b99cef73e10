"""The plan language: reading a YAML plan into checked, immutable values."""

from .camera import COLOURS, OFF, REFERENCE, WHITE, Camera, Light, Region, read_regions
from .checks import current_problem
from .conditions import Condition
from .envelope import MATCH, Envelope, PowerPath, find_path
from .load import load_plan
from .profile import Profile
from .sections import Cell, Limits, Recording, Version
from .steps import (
    Bounds,
    Entry,
    Kind,
    Marker,
    NewCycle,
    Plan,
    Repeat,
    SetLight,
    Snapshot,
    Step,
    count_steps,
    markers,
    outline,
    walk,
)

__all__ = [
    "COLOURS",
    "MATCH",
    "OFF",
    "REFERENCE",
    "WHITE",
    "Bounds",
    "Camera",
    "Cell",
    "Condition",
    "Entry",
    "Envelope",
    "Kind",
    "Light",
    "Limits",
    "Marker",
    "NewCycle",
    "Plan",
    "PowerPath",
    "Profile",
    "Recording",
    "Region",
    "Repeat",
    "SetLight",
    "Snapshot",
    "Step",
    "Version",
    "count_steps",
    "current_problem",
    "find_path",
    "load_plan",
    "markers",
    "outline",
    "read_regions",
    "walk",
]
