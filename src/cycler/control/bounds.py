"""The bounds on the drive, which hold whatever a regulator or a reading says."""

from ..sample import Demand
from .loop import LoopEstimate

MARGIN = 0.015
"""How far past a cut-off or a limit the cell can be driven, so that it does get there."""


def bound_drive(
    drive: float, move: float, demand: Demand, voltage: float, shunt: float, loop: LoopEstimate
) -> float:
    """As much of a move as is safe. A bound stops the drive but never pushes it.

    The first bound uses no reading: left at it for ever, the drive brings the cell no further
    than the margin plus the shunt's share of the set current. The second keeps a cell of high
    resistance, whose voltage follows the drive at once, from jumping past its cut-off.
    """
    least = loop.conductance - 2.5 * loop.doubt
    follows = 1.000001 - shunt * least if least > 0 else 1.0
    if move > 0:
        sign, edge, current = 1, demand.ceiling + MARGIN, demand.high
    else:
        sign, edge, current = -1, demand.floor - MARGIN, -demand.low
    blind_room = (edge - drive) * sign + (shunt * current if current > 0 else 0.0)
    size = min(move * sign, blind_room, (edge - voltage) * sign / follows)
    return size * sign if size > 0 else 0.0
