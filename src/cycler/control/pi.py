"""The default regulator: PI on the estimated loop, with a term that follows the cell's drift.

"Tuned" marks a figure that was chosen on the twin's regulation benchmark, and on no real cell.
"""

import math

from ..core.sample import Demand, Sample
from .regulator import NOISE_SIGMAS, CellEstimate, Circuit

_INTEGRAL_GAIN = 0.15
"""Per tick. A loop with a tick's delay begins to ring at 0.25."""
_ROOM_IN_STEPS = 0.6
"""Of the DAC: a margin over the half step that rounding can leave."""
_ROOM_IN_SAGS = 0.3
"""The share of a tick's sag that the estimate may have misjudged. Tuned."""
_NEW_TARGET = 0.1
"""A set current that changes by this share is a new one. A power's changes far less in a tick."""
_DAMPING = 2.0
"""Twice the damping ratio, so critical damping."""
_BARELY_FOLLOWS, _BOLD_GAIN = 0.05, 2.0
"""Where the cell's voltage takes under 5 % of a move, twice the error is ten times too little to
overshoot."""
_MOST_OWED = 0.5e-3
"""Volts of a move that a hold at zero current carries over: five steps of the DAC."""
_LONGEST_LEAD = 10.0
"""Seconds by which a sweep is led, while the cell's stiffness is not known. Tuned."""
_STEADY = 0.2
"""A current within this share of what it was has not jumped. Tuned."""
_CLEAR_RISE = 0.5e-3
"""Five times the assumed noise of a voltage conversion."""
_CLEAR_SIGMAS = 20
"""Of the current's noise across the cell, so that a rise gives the stiffness to about 7 %."""


class PIRegulator:
    def __init__(self, circuit: Circuit, loop: CellEstimate) -> None:
        self._circuit = circuit
        self._loop = loop
        self.reset()

    def reset(self) -> None:
        self.pushing = False
        self._target = 0.0
        self._integral = self._owed = 0.0
        self._stiffness = _Stiffness(self._circuit.noise)

    def move(self, demand: Demand, sample: Sample) -> float:
        loop = self._loop
        if self.pushing:
            # The integral has only to make up for the drive's steps and for a misjudged sag.
            # It is clamped to that, and left alone by larger errors, so it cannot wind up.
            room = _ROOM_IN_STEPS * self._circuit.drive_step * loop.safe_conductance
            room += _ROOM_IN_SAGS * abs(loop.sag_in_tick(self._target))
            error = self._target - sample.current
            if abs(error) < 2 * room + NOISE_SIGMAS * self._circuit.noise:
                self._integral += _INTEGRAL_GAIN * error
            if abs(self._integral) > room:
                self._integral = math.copysign(room, self._integral)
        self._stiffness.update(sample)

        target, move = demand.high, self._current_move(demand.high)
        if demand.voltage is not None:
            wanted = self._voltage_move(demand.voltage - sample.voltage, demand.rate, sample)
            wanted, self._owed = wanted + self._owed, 0.0
            if wanted < move:
                target, move = demand.low, self._current_move(demand.low)
                if wanted > move:
                    self.pushing, self._integral = False, 0.0
                    return wanted
            if target == 0:
                # Otherwise noise would pass in one direction only, and ratchet the voltage on.
                self._owed = min(max(wanted - move, -_MOST_OWED), _MOST_OWED)
        if abs(target - self._target) > _NEW_TARGET * abs(target):
            self._integral = 0.0
            move = self._current_move(target)
        self.pushing, self._target = True, target
        return move

    def _current_move(self, target: float) -> float:
        """Return the move that brings the mean current over the next tick to `target`."""
        return (self._loop.shortfall(target) + self._integral) / self._loop.safe_conductance

    def _voltage_move(self, error: float, rate: float, sample: Sample) -> float:
        """The voltage error itself, which no resistance can turn into an overshoot.

        A cell of low resistance would still ring, like a capacitor fed through an integrator.
        `brake` is the resistance that it lacks for damping; where it has enough, the
        same term is the exact slope of the taper.
        """
        period, stiffness = self._circuit.period, self._stiffness.value
        cell, shunt = sample.resistance, self._circuit.shunt
        follows = 1 - shunt * self._loop.least_conductance
        gain = _BOLD_GAIN if follows + period * stiffness / shunt < _BARELY_FOLLOWS else 1.0
        slowness = (cell + shunt) / gain
        critical = math.sqrt(slowness * period * stiffness)
        if cell > 2 * critical:
            lead = period * slowness / cell
            brake = lead * stiffness
        else:
            brake = max(_DAMPING * critical - cell, critical / 2)
            lead = brake / stiffness if stiffness else _LONGEST_LEAD
        error += min(lead, _LONGEST_LEAD) * rate - brake * sample.current
        return gain * error + period * stiffness * sample.current


class _Stiffness:
    """Volts per coulomb: how fast the cell's inner voltage follows its charge."""

    def __init__(self, noise: float) -> None:
        self.value = 0.0
        self._noise = noise
        self._start: Sample | None = None
        self._time = self._charge = 0.0

    def update(self, sample: Sample) -> None:
        start = self._start
        if start is not None:
            self._charge += sample.current * (sample.time - self._time)
            change = sample.current - start.current
            # Over a jump of the current, an error in the resistance would pass for stiffness.
            if abs(change) < _STEADY * abs(sample.current):
                rise = sample.voltage - start.voltage - sample.resistance * change
                clear = _CLEAR_RISE + _CLEAR_SIGMAS * self._noise * sample.resistance
                if abs(rise) < clear:
                    if self.value * abs(self._charge) > clear:
                        self.value = clear / abs(self._charge)
                    self._time = sample.time
                    return
                self.value = max(rise / self._charge, 0.0) if self._charge else 0.0
        self._start, self._time, self._charge = sample, sample.time, 0.0
