"""The board while its path is closed: what a reading should be, and the move that answers it."""

from ...bench import DRIVE_LAG, Bench
from ...control import (
    NOISE_SIGMAS,
    Bound,
    Circuit,
    Expectation,
    LoopEstimate,
    PIRegulator,
    Regulator,
    ThresholdRegulator,
    Witness,
)
from ...core.clock import Clock
from ...core.sample import Demand, Sample
from .drive import Drive
from .frontend import FrontEnd, Reading
from .plausibility import Believed

_SLACK = 0.5e-3
"""Volts across the shunt beyond the set current: a level of the threshold regulator."""
_HIGHEST_RESISTANCE = 100e3
"""That a cell is taken to have while little is known: five times what the board is meant for."""
_DROP_SIGMAS = 3
"""By which the true current may exceed the estimate, whose noise is under a reading's."""
_AVERAGED = 3
"""Readings while the relay closes: it takes four ticks, and may bounce in the first."""
_CLEARLY_LESS = 1.5
"""Slacks. One is what noise and the least move can do, and half a one the margin over that."""
_FIRST_TICKS = 3
"""After a closing or a new setpoint. In these the regulator finds out what the cell takes."""
_SECOND_LOOK_AFTER = 6 * DRIVE_LAG
"""The filter behind the DAC has then settled to 0.25 % of the move."""
_SECOND_LOOK_WITHIN = 0.5
"""Of the period, so that the next tick is not missed."""
_REACHED = 1.5e-3
"""A held voltage counts as reached within this: the threshold regulator rests 1 mV from it."""
_NEARLY = 0.8
"""The same for a set current, as a share: a margin of four over the ripple within a tick."""
_HELD = 0.005
"""Within this of a held voltage, the bound only keeps the cell from being pushed past it.

A margin over the 3 mV that the bound allows there.
"""


class Regulation:
    def __init__(
        self, bench: Bench, front: FrontEnd, drive: Drive, bound: Bound, clock: Clock
    ) -> None:
        self._front = front
        self._drive = drive
        self._bound = bound
        self._clock = clock
        self._noise, self._period = front.noise, bench.control_period
        circuit = Circuit(front.shunt, drive.step, DRIVE_LAG, front.noise, self._period)
        self._loop = LoopEstimate(circuit)
        kind = PIRegulator if bench.regulator == "pi" else ThresholdRegulator
        self._regulator: Regulator = kind(circuit, self._loop)
        self._slack = _SLACK / front.shunt + NOISE_SIGMAS * front.noise
        self.pushed: Demand | None = None
        """The demand, if the last move was for its set current and that is not zero."""

    @property
    def most_drop(self) -> float:
        """The most that the cell's voltage can move, either way, when its current stops."""
        conductance = max(self._loop.least_conductance, 1 / _HIGHEST_RESISTANCE)
        return (abs(self._loop.current) + _DROP_SIGMAS * self._noise) * (
            1 / conductance - self._front.shunt
        )

    def path_closes(self, sample: Sample) -> None:
        self._loop.reset(0.0)
        self._read_at = self._moved_at = sample.time
        self._read_drive, self._seen = self._drive.setting, sample.voltage
        self.second_look: Reading | None = None
        self._demand = Demand(0.0, 0.0)
        self.pushed = None

    def begin(self) -> None:
        """The relay has closed."""
        self._regulator.reset()
        self._ticks = 0
        self._at_bound = False

    def expect(self, time: float) -> Expectation:
        move = self._drive.setting - self._read_drive
        return self._loop.expect(move, time - self._read_at)

    def take(self, reading: Reading, believed: Believed, *, closing: bool) -> Sample:
        loop, setting, before = self._loop, self._drive.setting, self._read_at
        shunt = self._front.shunt
        seen = reading.drive_seen(shunt)
        if closing or believed.stepped:
            # The first move is measured from this current, so it is worth averaging.
            steady = closing and abs(reading.current - loop.current) < NOISE_SIGMAS * self._noise
            loop.reset(
                loop.current + (reading.current - loop.current) / (_AVERAGED if steady else 1)
            )
        else:
            # Where the readings clearly show less of a move than was made, they know better.
            move, shown = setting - self._read_drive, seen - self._seen
            if abs(shown - move) > _CLEARLY_LESS * self._slack * shunt:
                move = sorted((0.0, shown, move))[1]
            delay = max(self._moved_at - before, 0.0)
            loop.update(reading.current, move, reading.time - before, delay)
        self._read_at, self._read_drive, self._seen = reading.time, setting, seen
        self.second_look = None
        witness = Witness.of(reading.time, setting, reading.voltage, loop, shunt)
        self._bound.witness(witness, seen_twice=believed.seen_twice)
        settling = not closing and self._is_on_its_way(reading, believed.tolerance)
        return Sample(
            reading.time,
            reading.voltage,
            loop.mean_current,
            loop.cell_resistance,
            closing,
            settling=settling,
        )

    def regulate(self, demand: Demand, sample: Sample) -> bool:
        """Gives whether the demand is more than the drive may or can give."""
        self._ticks = 0 if _is_new(demand, self._demand) else self._ticks + 1
        self._demand = demand
        wanted = self._regulator.move(demand, sample)
        pushing = self._regulator.pushing and demand.low + demand.high != 0
        self.pushed = demand if pushing else None
        self._at_bound = self._move(wanted, demand)
        if abs(wanted) > _SLACK and self.expect(sample.time + self._period).is_vague:
            self._look_again(sample)
        held = demand.voltage is not None and abs(demand.voltage - sample.voltage) < _HELD
        return self._at_bound and not held

    def keep_still(self, idle: Demand) -> None:
        """While the relay closes, take away a current that the drive's drift has caused."""
        if abs(self._loop.current) > NOISE_SIGMAS * self._noise:
            self._move(-self._loop.current * self._front.shunt, idle)

    def stop(self, idle: Demand, sample: Sample) -> float:
        """Bring the current to zero. Gives the voltage that the cell should then have."""
        current, step = self._loop.current, self._demand
        inside = idle._replace(
            floor=max(idle.floor, step.floor), ceiling=min(idle.ceiling, step.ceiling)
        )
        # The shunt's share cannot take the cell anywhere. Its own share rests on an estimate.
        self._move(-current * self._front.shunt, idle)
        self._move(-current * sample.resistance, inside)
        return sample.voltage - current * sample.resistance

    def _move(self, by: float, demand: Demand) -> bool:
        at_bound = self._drive.move(by, demand, self._bound, self._slack)
        self._moved_at = self._clock.now()
        return at_bound

    def _look_again(self, sample: Sample) -> None:
        """What comes of this move will take two readings to believe. One now saves a tick."""
        front = self._front
        takes = _SECOND_LOOK_AFTER + front.conversions * front.conversion_time
        if self._moved_at - sample.time + takes < _SECOND_LOOK_WITHIN * self._period:
            self._clock.spin(_SECOND_LOOK_AFTER)
            self.second_look = front.read()

    def _is_on_its_way(self, reading: Reading, tolerance: float) -> bool:
        """Whether the current may be low only because the regulator has not got there yet."""
        demand = self._demand
        if self._ticks < _FIRST_TICKS:
            return True
        if self._at_bound or demand.rate:
            return False
        if demand.voltage is None:
            return abs(reading.current) < _NEARLY * abs(demand.high) - NOISE_SIGMAS * self._noise
        gap, near = demand.voltage - reading.voltage, _REACHED + tolerance
        return (gap > near and demand.high > 0) or (gap < -near and demand.low < 0)


def _is_new(demand: Demand, before: Demand) -> bool:
    """A power's current and a sweep's voltage change a little in every tick."""
    if demand is before:
        return False
    change = abs(demand.high - before.high) + abs(demand.low - before.low)
    jumped = change > (1 - _NEARLY) * max(demand.high, -demand.low)
    return jumped or (not demand.rate and demand.voltage != before.voltage)
