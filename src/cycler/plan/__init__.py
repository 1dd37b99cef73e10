"""The plan language: reading a YAML plan into checked, immutable values."""

from .checks import current_problem
from .conditions import Condition
from .envelope import Envelope
from .load import load_plan
from .profile import Profile
from .sections import Cell, Limits, Recording, Version
from .steps import Bounds, Entry, Kind, NewCycle, Plan, Repeat, Step, count_steps, walk

__all__ = [
    "Bounds",
    "Cell",
    "Condition",
    "Entry",
    "Envelope",
    "Kind",
    "Limits",
    "NewCycle",
    "Plan",
    "Profile",
    "Recording",
    "Repeat",
    "Step",
    "Version",
    "count_steps",
    "current_problem",
    "load_plan",
    "walk",
]
