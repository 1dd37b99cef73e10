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
    follows = 1 - shunt * max(loop.conductance - 2.5 * loop.doubt, 0.0) + 1e-6
    if move > 0:
        ceiling = demand.ceiling + MARGIN
        room = min(ceiling + shunt * max(demand.high, 0.0) - drive, (ceiling - voltage) / follows)
        return max(min(move, room), 0.0)
    floor = demand.floor - MARGIN
    room = max(floor + shunt * min(demand.low, 0.0) - drive, (floor - voltage) / follows)
    return min(max(move, room), 0.0)
