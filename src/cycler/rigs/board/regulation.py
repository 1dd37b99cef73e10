"""The board while its path is closed: what a reading should be, and the move that answers it."""

import math

from ...bench import DRIVE_LAG, Bench
from ...control import (
    NOISE_SIGMAS,
    Bound,
    Circuit,
    Expectation,
    PIRegulator,
    Point,
    Regulator,
    ThresholdRegulator,
    Transient,
)
from ...core.clock import Clock
from ...core.sample import Demand, Report, Sample
from .cell_tracker import CellResponse, CellTracker
from .drive import Drive
from .fast_cell_warnings import ChargeCountWarning, LowCurrentWarning
from .frontend import FrontEnd, Reading
from .mains import HumFilter
from .plausibility import Believed
from .transients import read_transient, validate_transient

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
_FAST_SETTLING_TICKS = 20
"""Ticks after a new setpoint in which a small double layer needs a large move every time."""
_SECOND_LOOK_AFTER = 6 * DRIVE_LAG
"""The filter behind the DAC has then settled to 0.25 % of the move."""
_SECOND_LOOK_WITHIN = 0.5
"""Of the period, so that the next tick is not missed."""
_TRANSIENT_WITHIN = 0.55
"""The fraction of the period, from the tick's start, in which a transient is read."""
_CLOSING_MARGIN = 1.5
"""A relaxing cell draws up to this multiple of what its drift in one tick suggests."""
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
        self,
        bench: Bench,
        front: FrontEnd,
        drive: Drive,
        bound: Bound,
        hum: HumFilter,
        clock: Clock,
        report: Report,
    ) -> None:
        self._front = front
        self._drive = drive
        self._bound = bound
        self._hum = hum
        self._clock = clock
        self._noise, self._period = front.noise, bench.control_period
        self._circuit = Circuit(front.shunt, drive.step, DRIVE_LAG, front.noise, self._period)
        self._cell = CellTracker(self._circuit)
        self._charge_warning = ChargeCountWarning(report)
        self._current_warning = LowCurrentWarning(report)
        self._regulator_type = PIRegulator if bench.regulator == "pi" else ThresholdRegulator
        self._slack = _SLACK / front.shunt + NOISE_SIGMAS * front.noise
        self.pushed: Demand | None = None
        """The demand, if the last move was for its set current and that is not zero."""
        self.read_transient = False
        """Whether the last move's transient was read, which uses up the tick's spare time."""

    @property
    def is_fast_cell(self) -> bool:
        return self._cell.fast is not None

    @property
    def needs_punctual_moves(self) -> bool:
        """Whether a fast cell is still settling, when a late move would upset its current."""
        return self.is_fast_cell and self.read_transient and self._ticks < _FAST_SETTLING_TICKS

    @property
    def may_decay(self) -> bool:
        """Whether the current may bend so much within a reading that it could pass for hum."""
        return self.read_transient or self.is_fast_cell

    @property
    def cell_response(self) -> CellResponse:
        return self._cell.response

    @property
    def most_drop(self) -> float:
        """The most that the cell's voltage can move, either way, when its current stops."""
        loop = self._cell.estimate
        conductance = max(loop.least_conductance, 1 / _HIGHEST_RESISTANCE)
        return (abs(loop.current) + _DROP_SIGMAS * self._noise) * (
            1 / conductance - self._front.shunt
        )

    def may_close(self, drift: float, demand: Demand) -> bool:
        """Return whether the path may close on a cell that relaxes by `drift` volts per tick.

        The drive holds the voltage still, so a relaxing double layer draws a current.
        """
        current = _CLOSING_MARGIN * abs(drift) * self._cell.highest_conductance
        return current <= self._slack + max(demand.high, -demand.low)

    def path_closes(self, sample: Sample) -> None:
        self._cell.restart(Point(sample.time, 0.0))
        self._read_at = self._moved_at = sample.time
        self._read_drive, self._seen = self._drive.setting, sample.voltage
        self._tolerance = 0.0
        self.second_look: Reading | None = None
        self._demand = Demand(0.0, 0.0)
        self.pushed, self.read_transient = None, False
        self._held_back: Demand | None = None

    def begin(self) -> None:
        """The relay has closed."""
        self._start_regulator()
        self._ticks = 0
        self._at_bound = False

    def expect(self, reading: Reading) -> Expectation:
        return self._expect_at(self._front.sampled_at(reading))

    def take(self, reading: Reading, believed: Believed, *, closing: bool) -> Sample:
        cell, setting, point = self._cell, self._drive.setting, self._point(reading)
        shunt, was_fast = self._front.shunt, self.is_fast_cell
        seen = reading.drive_seen(shunt)
        if closing or believed.stepped:
            # The first move is measured from this current, so it is worth averaging.
            change = reading.current - cell.estimate.current
            steady = closing and abs(change) < NOISE_SIGMAS * self._noise
            current = cell.estimate.current + change / (_AVERAGED if steady else 1)
            cell.restart(Point(point.time, current))
        else:
            # Where the readings clearly show less of a move than was made, they know better.
            move, shown = setting - self._read_drive, seen - self._seen
            if abs(shown - move) > _CLEARLY_LESS * self._slack * shunt:
                move = sorted((0.0, shown, move))[1]
            cell.update(point, move, self._clock.now())
            if self.is_fast_cell != was_fast:
                self._start_regulator()
            seconds, current = reading.time - self._read_at, cell.estimate.mean_current
            uncertainty = cell.uncertainty_of_mean(move, hum_in_current=bool(self._hum.current))
            self._charge_warning.add_tick(seconds, current, uncertainty)
            self._current_warning.add_tick(seconds, current, self._held_back)
        self._read_at, self._read_drive, self._seen = reading.time, setting, seen
        self.second_look, self._tolerance = None, believed.tolerance
        witness = cell.witness(reading.time, setting, reading.voltage)
        confirmed = cell.fast is not None and cell.fast.is_confirmed
        self._bound.witness(witness, seen_twice=believed.seen_twice or confirmed)
        loop = cell.estimate
        current = loop.mean_current if cell.fast else reading.current
        settling = not closing and self._is_on_its_way(reading.voltage, current)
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
        self._at_bound, move = self._move(wanted, demand)
        is_cautious = self.is_fast_cell or abs(move.value) < abs(wanted) - self._drive.step
        self._held_back = self.pushed if is_cautious and not self._at_bound else None
        if self._ticks == 0:
            self.end_setpoint()
        is_large_jump = self._ticks == 0 and abs(move.value) > _SLACK
        self.read_transient = is_large_jump or self._cell.needs_transient(move.value)
        self._cell.note_move(move, self._transient(move, sample) if self.read_transient else None)
        if abs(wanted) > _SLACK and self._expect_at(sample.time + self._period).is_vague:
            self._look_again(sample)
        held = demand.voltage is not None and abs(demand.voltage - sample.voltage) < _HELD
        return self._at_bound and not held

    def keep_still(self, idle: Demand) -> None:
        """While the relay closes, take away a current that the drive's drift has caused."""
        current = self._cell.estimate.current
        if abs(current) > NOISE_SIGMAS * self._noise:
            self._cell.note_move(self._move(-current * self._front.shunt, idle)[1], None)

    def stop(self, idle: Demand, sample: Sample) -> float:
        """Bring the current to zero. Gives the voltage that the cell should then have."""
        current, step = self._cell.estimate.current, self._demand
        drop = self._cell.estimate.drop_when_stopped()
        inside = idle._replace(
            floor=max(idle.floor, step.floor), ceiling=min(idle.ceiling, step.ceiling)
        )
        # The shunt's share cannot take the cell anywhere. Its own share rests on an estimate.
        self._move(-current * self._front.shunt, idle)
        self._move(-drop, inside)
        self.read_transient = False
        self.end_setpoint()
        return sample.voltage - drop

    def end_setpoint(self) -> None:
        """Warn if the setpoint that ends was not reached, or its charge was not counted well."""
        self._charge_warning.end_stretch()
        self._current_warning.end_setpoint()

    def _start_regulator(self) -> None:
        self._regulator: Regulator = self._regulator_type(self._circuit, self._cell.estimate)

    def _point(self, reading: Reading) -> Point:
        return Point(self._front.sampled_at(reading), reading.current)

    def _expect_at(self, time: float) -> Expectation:
        return self._cell.expect(time, self._drive.setting - self._read_drive)

    def _move(self, by: float, demand: Demand) -> tuple[bool, Point]:
        """Move the drive. Return whether a voltage held it back, and the move that was made."""
        before = self._drive.setting
        at_bound = self._drive.move(by, demand, self._bound, self._slack)
        self._moved_at = self._clock.now()
        return at_bound, Point(self._moved_at, self._drive.setting - before)

    def _transient(self, move: Point, sample: Sample) -> Transient | None:
        """Read the transient that follows a move. Return None if any of its readings is wrong."""
        front, hum = self._front, self._hum
        tick_began = sample.time - (move.time - sample.time)
        deadline = tick_began + _TRANSIENT_WITHIN * self._period
        readings, noise = read_transient(front, self._clock, move.time, deadline)
        if not validate_transient(front, readings, self._seen, move, self._tolerance + hum.voltage):
            hum.suspect()
            return None
        return Transient([self._point(each) for each in readings], math.hypot(noise, hum.current))

    def _look_again(self, sample: Sample) -> None:
        """What comes of this move will take two readings to believe. One now saves a tick."""
        front = self._front
        takes = _SECOND_LOOK_AFTER + front.conversions * front.conversion_time
        if self._moved_at - sample.time + takes < _SECOND_LOOK_WITHIN * self._period:
            self._clock.spin(max(self._moved_at + _SECOND_LOOK_AFTER - self._clock.now(), 0.0))
            self.second_look = front.read()

    def _is_on_its_way(self, voltage: float, current: float) -> bool:
        """Whether the current may be low only because the regulator has not got there yet."""
        demand = self._demand
        if self._ticks < _FIRST_TICKS:
            return True
        if self._at_bound or demand.rate:
            return False
        if demand.voltage is None:
            return abs(current) < _NEARLY * abs(demand.high) - NOISE_SIGMAS * self._noise
        gap, near = demand.voltage - voltage, _REACHED + self._tolerance
        return (gap > near and demand.high > 0) or (gap < -near and demand.low < 0)


def _is_new(demand: Demand, before: Demand) -> bool:
    """A power's current and a sweep's voltage change a little in every tick."""
    if demand is before:
        return False
    change = abs(demand.high - before.high) + abs(demand.low - before.low)
    jumped = change > (1 - _NEARLY) * max(demand.high, -demand.low)
    return jumped or (not demand.rate and demand.voltage != before.voltage)
