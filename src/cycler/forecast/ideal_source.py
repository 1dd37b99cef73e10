"""An ideal source on the cell model, solved in closed form so that one step can span hours."""

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..cell import CellModel, CellState
from ..core.sample import Demand
from ..plan import Envelope
from .ramped import longest_move, solver

_SHORTEST = 1e-3
_CLOSE_ENOUGH = 1e-6


class Move(NamedTuple):
    """Where the cell would be after some time."""

    seconds: float
    charge: float
    pair_voltage: float
    current: float
    voltage: float
    state: CellState | None = None
    """The whole of it, of a cell that is more than its charge and its RC pair."""


Trial = Callable[[float], Move]
"""Where the cell would be after so many seconds. It holds, whatever becomes of the cell."""


@dataclass(slots=True)
class Fence:
    """A move ends just past the first of these that it crosses."""

    seconds: float
    voltage_low: float
    voltage_high: float
    size_low: float = -math.inf
    size_high: float = math.inf
    """On the size of the current."""
    charge_low: float = -math.inf
    charge_high: float = math.inf

    def room(self, move: Move) -> float:
        """Negative once crossed. Currents and charges are scaled to about the size of volts."""
        _, charge, _, current, voltage, _ = move
        return min(
            voltage - self.voltage_low,
            self.voltage_high - voltage,
            (abs(current) - self.size_low) * 1e3,
            (self.size_high - abs(current)) * 1e3,
            (charge - self.charge_low) * 1e2,
            (self.charge_high - charge) * 1e2,
        )


class Source(NamedTuple):
    """A fixed current, or with `voltage`, a voltage behind a resistance."""

    current: float
    voltage: float | None = None
    rate: float = 0.0
    resistance: float = 0.0


def settle(cell: CellModel, demand: Demand | None, rig: Envelope) -> Source:
    """Which of the demand's bounds rules now, and the current that flows."""
    if demand is None:
        return Source(0.0)
    inner = cell.inner_voltage
    source = Source(demand.high)
    if demand.voltage is not None:
        current = (demand.voltage - inner) / cell.resistance
        if current < demand.low:
            source = Source(demand.low)
        elif current <= demand.high:
            source = Source(current, demand.voltage, demand.rate)
    loop = cell.resistance + rig.source_resistance
    drive = inner + source.current * loop
    bounded = min(max(drive, rig.source_voltage[0]), rig.source_voltage[1])
    if bounded != drive:
        return Source((bounded - inner) / loop, bounded, 0.0, rig.source_resistance)
    return source


def advance(
    cell: CellModel, source: Source, demand: Demand | None, fence: Fence, rig: Envelope, last: float
) -> tuple[Trial, Move]:
    """The longest move that stays accurate, keeps this source ruling, and respects the fence.

    `last` is the length of the move before.
    """
    if source.voltage is None:
        trial, seconds = _at_current(cell, source.current), fence.seconds
        settled = source.current * cell.pair_resistance
        if cell.leak:
            seconds = min(seconds, 0.1 * cell.capacity / abs(cell.leak))
        if source.current:
            seconds = min(seconds, 0.3 * cell.capacity / abs(source.current))
            if (settled - cell.pair_voltage) * source.current < -1e-4 * abs(source.current):
                seconds = min(seconds, cell.pair_time / 2)  # The voltage may turn on the way.
    elif cell.has_closed_form:
        trial, seconds = _at_voltage(cell, source, fence.seconds)
    else:
        trial, seconds = _ramped(copy.copy(cell), source, min(fence.seconds, max(2 * last, 1.0)))

    def room(move: Move) -> float:
        least = fence.room(move)
        if demand is None:
            return least
        if source.voltage is not None:
            above, below = move.current - demand.low, demand.high - move.current
            within = min(above, below)
            if source.resistance:  # At an end of the rig's range, where the current falls short.
                within = above if source.voltage == rig.source_voltage[0] else below
            return min(least, within * 1e3 + 1e-9)
        drive = move.voltage + move.current * rig.source_resistance
        least = min(least, drive - rig.source_voltage[0], rig.source_voltage[1] - drive)
        if demand.voltage is None:
            return least
        gap = demand.voltage + demand.rate * move.seconds - move.voltage
        return min(least, gap if source.current == demand.high else -gap)

    move = _first_crossing(trial, room, max(seconds, 1e-9))
    if move.state:
        cell.take(move.state)
    else:
        cell.soc += move.charge / cell.capacity
        cell.pair_voltage = move.pair_voltage
        if cell.fade:
            cell.take(cell.state._replace(health=cell.health_after(move.charge)))
    return trial, move


def _at_current(cell: CellModel, current: float) -> Trial:
    if cell.fade or not cell.has_closed_form:
        before = copy.copy(cell)

        def whole(seconds: float) -> Move:
            state = before.after(current, current, seconds)
            voltage = before.voltage_in(state, current)
            return Move(seconds, current * seconds, state.pair_voltage, current, voltage, state)

        return whole
    settled, soc, first = current * cell.pair_resistance, cell.soc, cell.pair_voltage

    def trial(seconds: float) -> Move:
        charge = current * seconds
        pair = settled + (first - settled) * math.exp(-seconds / cell.pair_time)
        voltage = cell.curve(soc + charge / cell.capacity) + pair + current * cell.resistance
        return Move(seconds, charge, pair, current, voltage)

    return trial


def _ramped(cell: CellModel, source: Source, hint: float) -> tuple[Trial, float]:
    assert source.voltage is not None
    solve = functools.lru_cache(1)(
        solver(cell, source.current, source.voltage, source.rate, source.resistance)
    )

    def trial(seconds: float) -> Move:
        current, state, voltage = solve(seconds)
        charge = (source.current + current) / 2 * seconds
        return Move(seconds, charge, state.pair_voltage, current, voltage, state)

    return trial, longest_move(solve, cell, source.current, hint)


def _at_voltage(cell: CellModel, source: Source, seconds: float) -> tuple[Trial, float]:
    """Shortens the move until the curve is nearly straight over it, and takes its chord."""
    stiffness, open_circuit = cell.stiffness, cell.curve(cell.soc)
    loop = cell.resistance + source.resistance
    seconds = min(seconds, max(3 * loop / stiffness, cell.pair_time))
    while True:
        charge = _linear(cell, source, stiffness)(seconds).charge
        if abs(charge) < 1e-7 * cell.capacity:
            return _linear(cell, source, stiffness), seconds
        chord = (cell.curve(cell.soc + charge / cell.capacity) - open_circuit) / charge
        bend = abs(chord / stiffness - 1)
        if bend < 0.04 or seconds < _SHORTEST:
            return _linear(cell, source, chord), seconds
        seconds *= max(0.03 / bend, 0.1)


def _linear(cell: CellModel, source: Source, stiffness: float) -> Trial:
    """The exact response of the current and the RC pair when the curve is a straight line."""
    assert source.voltage is not None
    voltage, rate = source.voltage, source.rate
    loop, tau = cell.resistance + source.resistance, cell.pair_time
    a, b = -(stiffness + cell.pair_resistance / tau) / loop, 1 / (tau * loop)
    c, d = cell.pair_resistance / tau, -1 / tau
    fast = (a + d) / 2 - math.sqrt((a - d) ** 2 / 4 + b * c) - 1e-12
    slow = stiffness / (loop * tau) / fast
    final = rate / stiffness
    first = cell.pair_voltage
    i, v = source.current - final, first - final * cell.pair_resistance
    i_fast = ((a - slow) * i + b * v) / (fast - slow)
    v_fast = (c * i + (d - slow) * v) / (fast - slow)

    def trial(seconds: float) -> Move:
        quick, late = math.expm1(fast * seconds), math.expm1(slow * seconds)
        charge = final * seconds + i_fast * quick / fast + (i - i_fast) * late / slow
        current = source.current + i_fast * quick + (i - i_fast) * late
        pair = first + v_fast * quick + (v - v_fast) * late
        return Move(
            seconds, charge, pair, current, voltage + rate * seconds - current * source.resistance
        )

    return trial


def _first_crossing(trial: Trial, room: Callable[[Move], float], seconds: float) -> Move:
    """The whole move if it crosses nothing, else one just past the crossing (Illinois method)."""
    outside = trial(seconds)
    beyond = room(outside)
    if beyond >= 0 or seconds <= _SHORTEST:
        return outside
    start = trial(_SHORTEST)
    inside, margin, side = _SHORTEST, room(start), 0
    if margin < 0:
        return start
    missed_by = beyond
    while missed_by < -_CLOSE_ENOUGH and outside.seconds - inside > _SHORTEST:
        share = min(max(margin / (margin - beyond), 0.02), 0.98)
        move = trial(inside + share * (outside.seconds - inside))
        left = room(move)
        if left < 0:
            outside, beyond, missed_by = move, left, left
            margin, side = margin / (2 if side < 0 else 1), -1
        else:
            inside, margin = move.seconds, left
            beyond, side = beyond / (2 if side > 0 else 1), 1
    return outside
