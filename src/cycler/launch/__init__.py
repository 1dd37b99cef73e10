"""Puts a run together, new or resumed: hardware or twin, the rig on it, and a run folder."""

from .amending import Change
from .benches import Simulation, open_camera, open_monitors, open_ports, own_bench
from .loads import switch_loads_off
from .probing import judge_contact, read_cell
from .rehearsals import rehearse
from .runs import FORECAST_PATIENCE, Launched, launch, look_ahead, new_folder, relaunch
from .stored import heading

__all__ = [
    "FORECAST_PATIENCE",
    "Change",
    "Launched",
    "Simulation",
    "heading",
    "judge_contact",
    "launch",
    "look_ahead",
    "new_folder",
    "open_camera",
    "open_monitors",
    "open_ports",
    "own_bench",
    "read_cell",
    "rehearse",
    "relaunch",
    "switch_loads_off",
]
