"""The plan language: reading a YAML plan into checked, immutable values."""

from .advice import coarse_records
from .camera import COLOURS, OFF, REFERENCE, Camera, Light, Region, read_regions
from .checks import current_problem, voltage_problem
from .conditions import Condition, retention_of
from .envelope import MATCH, Envelope, PowerPath, find_path
from .load import NOT_OPTED_IN, load_plan
from .matching import match_entries, new_numbers, path_to, renumbered
from .parameters import as_settings, read_settings
from .profile import Profile, load_profile
from .sections import SLOW_LIMITS, Electrode, Limits, Version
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
    in_order,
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
    "Balance",
    "Bounds",
    "Burst",
    "Camera",
    "Condition",
    "Electrode",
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
    "Region",
    "Repeat",
    "SetLight",
    "Snapshot",
    "Step",
    "Version",
    "as_settings",
    "burst_read_out",
    "coarse_records",
    "count_steps",
    "current_problem",
    "find_path",
    "in_order",
    "load_plan",
    "load_profile",
    "markers",
    "match_entries",
    "new_numbers",
    "outline",
    "path_to",
    "read_regions",
    "read_settings",
    "renumbered",
    "retention_of",
    "voltage_problem",
    "walk",
]
