"""Drivers assembled behind an interlock: `board/` beside `stand/`, and what both share."""

from .assembly import Assembly, BoardParts, assemble, open_board, open_stand
from .board.interlock import State
from .board.lamp import Lamp
from .board.meters import METER_ADVICE, open_meters
from .board.startup import DRIVE_SETTLING, NO_CELL_BELOW
from .relays import open_relays
from .rig import Rig, says_cell_is_gone
from .stand.scanner import Scanner

__all__ = [
    "DRIVE_SETTLING",
    "METER_ADVICE",
    "NO_CELL_BELOW",
    "Assembly",
    "BoardParts",
    "Lamp",
    "Rig",
    "Scanner",
    "State",
    "assemble",
    "open_board",
    "open_meters",
    "open_relays",
    "open_stand",
    "says_cell_is_gone",
]
