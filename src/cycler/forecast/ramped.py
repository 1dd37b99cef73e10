"""A voltage on a cell that has no closed form: the current is a straight line in each move."""

from collections.abc import Callable

from ..cell import CellModel, CellState

_MOST_CHANGE = 0.12
"""Of the current, in one move. A taper's length is then within 0.3 % of the exact one."""
_SHORTEST = 1e-3
_SOLVED = 1e-9
"""Volts."""

Ramp = tuple[float, CellState, float]
"""The current at the end, the cell then, and its voltage."""


def solver(
    cell: CellModel, start: float, voltage: float, rate: float, resistance: float
) -> Callable[[float], Ramp]:
    """For a time, the ramp from the current `start` after which the cell fits the source."""

    def solve(seconds: float) -> Ramp:
        def tried(current: float) -> tuple[float, Ramp]:
            state = cell.after(start, current, seconds)
            seen = cell.voltage_in(state, current)
            return seen + current * resistance - voltage - rate * seconds, (current, state, seen)

        miss, ramp = tried(start)
        slope = cell.resistance + resistance
        for _ in range(30):
            if abs(miss) < _SOLVED:
                break
            new_miss, new = tried(ramp[0] - miss / slope)
            if new[0] == ramp[0]:
                break
            slope = max((new_miss - miss) / (new[0] - ramp[0]), cell.resistance)
            miss, ramp = new_miss, new
        return ramp

    return solve


def longest_move(
    solve: Callable[[float], Ramp], cell: CellModel, start: float, hint: float
) -> float:
    """From about `hint` down."""
    seconds, least = hint, cell.capacity / 3600 * 1e-5
    while seconds > _SHORTEST:
        end = solve(seconds)[0]
        change = abs(end - start) / max(abs(start), abs(end), least)
        moved = abs(start + end) / 2 * seconds / cell.capacity
        if change <= _MOST_CHANGE and moved < 0.02:
            break
        seconds *= 0.5
    return seconds
