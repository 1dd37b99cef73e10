"""The four-level threshold regulator of the board's builders, for comparing with old data."""

import math

from ..core.sample import Demand, Sample
from .regulator import CellEstimate, Circuit

INTERVAL = 0.1
"""This and the levels are the builders' own figures."""
LEVELS = ((80e-6, 20e-3), (20e-6, 5e-3), (2e-6, 0.5e-3), (0.1e-6, 50e-6))
"""A current error above the first figure moves the drive by the second."""
VOLTAGE_DEAD_BAND = 1e-3
"""Ten times the assumed noise of a voltage conversion, so that noise moves nothing."""


class ThresholdRegulator:
    def __init__(self, circuit: Circuit, loop: CellEstimate) -> None:
        self._circuit = circuit
        self._loop = loop
        self.reset()

    def reset(self) -> None:
        self.pushing = False
        self._due = -math.inf
        self._unsent = 0.0

    def move(self, demand: Demand, sample: Sample) -> float:
        if sample.time < self._due:
            return 0.0
        self._due = sample.time + INTERVAL - self._circuit.period / 2
        wanted = most = _current_move(demand.high - self._loop.current)
        least = _current_move(demand.low - self._loop.current)
        if demand.voltage is not None:
            wanted = min(max(_voltage_move(demand.voltage - sample.voltage), least), most)
        self.pushing = wanted in (least, most)
        # The smallest level is less than one step of the DAC, so it has to add up.
        self._unsent += wanted
        move = round(self._unsent / self._circuit.drive_step) * self._circuit.drive_step
        self._unsent -= move
        return move


def _current_move(error: float) -> float:
    return math.copysign(next((move for above, move in LEVELS if abs(error) > above), 0.0), error)


def _voltage_move(error: float) -> float:
    """The largest level that cannot pass the target. The smallest alone could follow no sweep."""
    beyond = abs(error) - VOLTAGE_DEAD_BAND + LEVELS[-1][1]
    return math.copysign(next((move for _, move in LEVELS if move < beyond), 0.0), error)
