"""Puts a run together, new or resumed: hardware or twin, the rig on it, and a run folder."""

from .benches import Simulation, open_camera, open_monitors, open_ports, own_bench
from .runs import Launched, launch, new_folder, relaunch
from .stored import heading

__all__ = [
    "Launched",
    "Simulation",
    "heading",
    "launch",
    "new_folder",
    "open_camera",
    "open_monitors",
    "open_ports",
    "own_bench",
    "relaunch",
]
