"""The plan language: reading a YAML plan into checked, immutable values."""

from .camera import COLOURS, OFF, REFERENCE, WHITE, Camera, Light, Region, read_regions
from .checks import current_problem
from .conditions import Condition
from .envelope import MATCH, Envelope, PowerPath, find_path
from .load import NOT_OPTED_IN, load_plan
from .profile import Profile
from .sections import SLOW_LIMITS, Cell, Limits, Recording, Version
from .sensor_tasks import (
    BALANCE_COOLING,
    BALANCE_TARGET,
    BURST_SAMPLES,
    Balance,
    Burst,
    burst_read_out,
)
from .steps import (
    END_OF,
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
    "BALANCE_COOLING",
    "BALANCE_TARGET",
    "BURST_SAMPLES",
    "COLOURS",
    "END_OF",
    "MATCH",
    "NOT_OPTED_IN",
    "OFF",
    "REFERENCE",
    "SLOW_LIMITS",
    "WHITE",
    "Balance",
    "Bounds",
    "Burst",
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
    "burst_read_out",
    "count_steps",
    "current_problem",
    "find_path",
    "load_plan",
    "markers",
    "outline",
    "read_regions",
    "walk",
]
