"""The bound on the drive, which holds whatever a regulator or any one reading says."""

import math
from typing import NamedTuple

from ..core.sample import Demand
from .loop import LoopEstimate

MARGIN = 0.015
"""How far past a cut-off or a limit the cell can be driven, so that it does get there.

A margin of three over the 5 mV by which the builders found an uncalibrated drive to be off.
"""
HOLD_MARGIN = 0.003
"""The same for a held voltage, by the readings: a margin over the 2 mV that a hold may add."""
HEADROOM = 1.25
"""The most current that a move may cause, as a share of the set one.

A margin of five over the ripple within a tick, which is 5 % on the smallest cell.
"""
AVERAGING_WINDOW = 0.05
"""Seconds over which a fast cell's current is averaged for that bound. The manual promises this."""
_MISJUDGED = 1.25
"""On a steady ramp the estimate can take sag for resistance, and be surer than it should.

This factor on its conductance was chosen on the twin's soak.
"""
_LEAST_FOLLOWING = 1e-6
"""Only keeps a cell of no resistance from dividing by zero."""
_MOST_SAG = 2
"""Times the allowed current: however much sag is foreseen, a move is given no more room."""


class Response(NamedTuple):
    """The current that flows without a move, and the most that a move of one volt adds to it."""

    current: float
    conductance: float

    def room(self, most: float, sign: int) -> float:
        """Return how many volts the drive may move in this direction until `most` flows."""
        return (most - self.current * sign) / self.conductance


class Outlook(NamedTuple):
    """What a move would do to a fast cell, whose current peaks and decays within each tick."""

    mean: Response
    """Over the averaging window that begins with the move."""
    next_mean: Response
    """Over the same window one tick later."""
    overlapping_mean: Response | None
    """Over the window that began with the previous move, if that is still open."""
    peaks: tuple[Response, Response]
    """The highest current, on top of what would flow at the start and at the end of the peak."""


class Witness(NamedTuple):
    """A believed reading, and what was known of the cell then."""

    time: float
    drive: float
    voltage: float
    current: float
    conductance: float
    """The most by which the current can follow the drive."""
    follows: float = 1.0
    """The most by which the cell's voltage can follow it."""
    sag: float = 0.0
    """How fast the cell takes the current back, in A/s."""
    outlook: Outlook | None = None
    """For a fast cell, this takes the place of `conductance` and `sag`."""

    @classmethod
    def of(
        cls,
        time: float,
        drive: float,
        voltage: float,
        loop: LoopEstimate,
        shunt: float,
        in_transients: float,
    ) -> "Witness":
        """Describe an ordinary cell. `in_transients` is the highest conductance that its transients
        leave possible.
        """
        follows = 1 + _LEAST_FOLLOWING - shunt * loop.least_conductance
        conductance = max(loop.safe_conductance, _MISJUDGED * loop.conductance, in_transients)
        conductance = min(conductance, 1 / shunt)
        return cls(time, drive, voltage, loop.current, conductance, follows, loop.sag)


class Allowed(NamedTuple):
    move: float
    by_voltage: bool
    """A cut-off, a held voltage or a limit cut the move short, as it will the next one."""


class Bound:
    """It stops the drive but never pushes it. A move has to pass all three of its parts.

    1. Left at the drive for ever, the cell gets no further than `MARGIN` plus the shunt's share
       of the set current past the demand's floor or ceiling. This uses no reading.
    2. A cell of high resistance, whose voltage follows the drive at once, does not jump past them.
    3. The current stays within `HEADROOM` of what is set. On a fast cell that holds for its mean
       over `AVERAGING_WINDOW`, and its peaks stay within the current limit.

    The last two must hold by each of the two newest readings, so a wrong one cannot widen them.
    """

    def __init__(self, shunt: float, period: float, limit: float, first: Witness) -> None:
        """`limit` is the current at which the run trips."""
        self._shunt = shunt
        self._period = period
        self.limit = limit
        self._older = self._newer = first
        self._seen_twice = False

    def witness(self, newest: Witness, *, seen_twice: bool = False) -> None:
        """`seen_twice`: another reading at this drive agrees with it.

        The older witness, which knew less of the cell, then only keeps the current from the limit.
        """
        self._older, self._newer, self._seen_twice = self._newer, newest, seen_twice

    def allow(
        self, drive: float, error: float, move: float, demand: Demand, slack: float
    ) -> Allowed:
        """`error`: how much higher `drive` is set than it comes out. `slack` is a current."""
        if move > 0:
            sign, edge, current = 1, demand.ceiling, max(demand.high, 0.0)
        else:
            sign, edge, current = -1, demand.floor, max(-demand.low, 0.0)
        blind = (edge - drive + error) * sign + MARGIN + self._shunt * current
        edge += sign * (HOLD_MARGIN if edge == demand.voltage else MARGIN)
        # The currents of a hold or a sweep are not set, but are the most that it may draw.
        newer, most = (
            self._newer,
            slack + current * (1 if demand.low < 0 < demand.high else HEADROOM),
        )
        lasting = min(blind, _voltage_room(newer, drive, edge, sign))
        size = min(
            abs(move),
            lasting,
            _voltage_room(self._older, drive, edge, sign),
            self._current_room(newer, drive, most, sign),
            self._current_room(
                self._older, drive, max(most, self.limit) if self._seen_twice else most, sign
            ),
        )
        return Allowed(math.copysign(size, move) if size > 0 else 0.0, lasting < abs(move))

    def _current_room(self, witness: Witness, drive: float, most: float, sign: int) -> float:
        """Return how far the drive may move until, by this witness, the current is `most`."""
        if witness.outlook:
            moved = (drive - witness.drive) * sign
            return self._fast_cell_room(witness.outlook, moved, most, sign, witness is self._newer)
        # By the middle of the coming tick, the cell will have taken some of the current back.
        sagged = witness.sag * sign * (self._newer.time - witness.time + self._period / 2)
        room = most - witness.current * sign + min(max(sagged, 0.0), _MOST_SAG * most)
        return (witness.drive - drive) * sign + room / witness.conductance

    def _fast_cell_room(
        self, outlook: Outlook, moved: float, most: float, sign: int, is_newest: bool
    ) -> float:
        """The same for a fast cell, whose drive has `moved` in this direction since the reading."""
        if not is_newest:
            later = outlook.next_mean
            return (
                most - later.current * sign - moved * later.conductance
            ) / outlook.mean.conductance
        room = min(
            outlook.mean.room(most, sign), *(each.room(self.limit, sign) for each in outlook.peaks)
        )
        if outlook.overlapping_mean:
            room = min(room, outlook.overlapping_mean.room(most, sign))
        return room - moved


def _voltage_room(witness: Witness, drive: float, edge: float, sign: int) -> float:
    return (witness.drive - drive + (edge - witness.voltage) / witness.follows) * sign
