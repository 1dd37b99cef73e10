"""The board's analog side: filter, amplifier, shunt, relays and the cell. These are true values."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..cell import CellModel

FILTER_TIME = 3.2e-3
AMPLIFIER_FLOOR = 0.1
RELAY_CLOSES_IN = 0.02
RELAY_OPENS_IN = 0.03
SHORT_RESISTANCE = 0.01
_BOUNCES = (0.15, 0.4, 0.55, 0.7, 0.8, 1.0)
"""When a bouncing contact parts and meets again, as shares of the time for which it bounces."""
_LARGEST_VOLTAGE_STEP = 0.005
"""The most volts of the open-circuit curve that one step of the solver takes for straight."""
_FAST_RATE = 2.5
"""Per second. A current that decays faster than this bends noticeably within 50 ms."""
_FAST_STEP = 2.5e-3
"""The longest step in seconds for such a current, so that the trace resolves each tick."""


@dataclass
class Truth:
    """What really happened to the cell, whatever the program believes."""

    charged: float = 0.0
    discharged: float = 0.0
    peak_current: float = 0.0
    lowest_voltage: float = math.inf
    highest_voltage: float = -math.inf

    def note(self, charge: float, current: float, voltage: float) -> None:
        if charge > 0:
            self.charged += charge
        else:
            self.discharged -= charge
        if abs(current) > self.peak_current:
            self.peak_current = abs(current)
        if voltage > self.highest_voltage:
            self.highest_voltage = voltage
        if voltage < self.lowest_voltage:
            self.lowest_voltage = voltage


class Relay:
    def __init__(self) -> None:
        self.coil = self.closed = self.welded = self.dead = False
        self.moves_at = math.inf
        self.closings = 0
        self.bounces_for = 0.0
        self._bounces: list[float] = []

    def settle(self) -> bool:
        """Its contact has had its time. Gives whether it has just closed."""
        now, was_closed = self.moves_at, self.closed
        pulled = self.coil and not self.dead
        bouncing = pulled and bool(self._bounces) and self._bounces.pop(0) == now
        self.closed = (pulled and not (bouncing and was_closed)) or (was_closed and self.welded)
        closing = self.closed and not (was_closed or bouncing)
        if not bouncing:
            self._bounces = [now + self.bounces_for * each for each in _BOUNCES]
            self._bounces *= closing and self.bounces_for > 0
        self.moves_at = self._bounces[0] if self._bounces else math.inf
        self.closings += closing
        return closing


class Analog:
    def __init__(self, cell: CellModel | None, shunt: float, time: float) -> None:
        self.cell = cell
        self.polarity = 1
        self.shunt = shunt
        self.relays = {name: Relay() for name in ("current", "plus", "minus")}
        self.truth = Truth()
        self.on_interval: Callable[[float, float, float, float], None] | None = None
        """Is given the end time, the charge moved, and the final current and voltage."""
        self.time = time
        self.target = self.drive = AMPLIFIER_FLOOR
        self.current = self.voltage = 0.0
        """Through the shunt, and on the cell's side of the current relay."""
        self.current_slope = 0.0
        self._next_move = math.inf
        self._stiffness, self._stiffness_at = 0.0, math.inf
        self.rewire()

    @property
    def cells(self) -> list[CellModel]:
        return [self.cell] if self.cell else []

    def set_coil(self, name: str, energised: bool, time: float) -> None:
        relay = self.relays[name]
        if energised != relay.coil:
            self.advance(time)
            relay.coil = energised
            relay.moves_at = time + (RELAY_CLOSES_IN if energised else RELAY_OPENS_IN)
            self._next_move = min(self._next_move, relay.moves_at)

    def set_drive(self, volts: float, time: float) -> None:
        self.advance(time)
        self.target = volts if volts > AMPLIFIER_FLOOR else AMPLIFIER_FLOOR

    def shift_drive(self, volts: float) -> None:
        """The amplifier's own error changes, which is behind the filter."""
        shift = max(self.target + volts, AMPLIFIER_FLOOR) - self.target
        self.target += shift
        self.drive += shift
        self._observe(0.0)

    def short(self) -> None:
        """Across the terminals. What that does to the cell is none of the board's doing."""
        self.cell = CellModel("short", lambda soc: 0.0, 1.0, SHORT_RESISTANCE)

    def advance(self, time: float) -> None:
        while self._next_move <= time:
            self._flow(self._next_move)
            for relay in self.relays.values():
                if relay.moves_at <= self._next_move:
                    relay.settle()
            self._next_move = min(relay.moves_at for relay in self.relays.values())
            self.rewire()
        self._flow(time)

    def rewire(self) -> None:
        """Call this after changing the relays or the cell."""
        current, plus, minus = (relay.closed for relay in self.relays.values())
        self._driven = current
        self._sensed = plus and minus and self.cell is not None
        self._inner = self.polarity * self.cell.inner_voltage if self.cell else 0.0
        self._observe(0.0)

    def _flow(self, time: float) -> None:
        while (seconds := time - self.time) > 1e-12:
            cell, charge = self.cell, 0.0
            gap = self.drive - self.target
            pair_voltage = None
            if cell and self._driven and self._sensed:
                seconds, charge, pair_voltage = self._solve(cell, seconds, gap)
            self.drive = self.target + gap * math.exp(-seconds / FILTER_TIME)
            self.time += seconds
            if cell:
                cell.pass_charge(self.polarity * charge, seconds)
                if pair_voltage is not None:  # pass_charge assumes a constant current.
                    cell.pair_voltage = self.polarity * pair_voltage
                self._inner = self.polarity * cell.inner_voltage
            self._observe(charge)

    def _solve(self, cell: CellModel, seconds: float, gap: float) -> tuple[float, float, float]:
        """Solve the circuit exactly for up to `seconds`, with the open-circuit curve linearised.

        `gap` is how far the filtered drive still is from its target. Return the time that was
        covered, the charge that flowed, and the voltage across the cell's RC pair at the end.
        """
        loop = self.shunt + cell.resistance
        pair = self.polarity * cell.pair_voltage
        charging = cell.pair_resistance / cell.pair_time / loop
        relaxing, lag = 1 / cell.pair_time, 1 / FILTER_TIME
        if abs(cell.soc - self._stiffness_at) > 1e-4:
            self._stiffness, self._stiffness_at = cell.stiffness, cell.soc
        if seconds > _FAST_STEP and self._stiffness / loop + charging > _FAST_RATE:
            seconds = _FAST_STEP
        stiffness, drift = _diffusing(cell, seconds) if cell.modes else (self._stiffness, 0.0)
        filling, push = stiffness / loop + 1e-7, self.target - self._inner
        if (rise := abs(push) * filling * seconds) > _LARGEST_VOLTAGE_STEP:
            seconds *= _LARGEST_VOLTAGE_STEP / rise
            drift *= _LARGEST_VOLTAGE_STEP / rise
        push += pair + self.polarity * drift

        # The current is a sum of three exponentials: two of the cell, and one of the drive's
        # filter. Their amplitudes are the partial fractions of its Laplace transform.
        half = (filling + charging + relaxing) / 2
        fast = half + math.sqrt(max(half * half - filling * relaxing, 1e-12))
        slow = filling * relaxing / fast
        of_filter = gap * lag * (lag - relaxing) / ((slow - lag) * (fast - lag))
        of_slow = (relaxing - slow) * (push - gap * slow / (lag - slow)) + pair * slow
        of_slow /= fast - slow
        of_fast = push - pair + gap - of_filter - of_slow
        area = drop = slope = 0.0
        for amplitude, rate in ((of_slow, slow), (of_fast, fast), (of_filter, lag)):
            decayed = -math.expm1(-rate * seconds)
            area += amplitude * decayed / rate
            drop += amplitude * (1 - decayed)
            slope -= amplitude * (1 - decayed) * rate
        self.current_slope = slope / loop
        pair = push + gap * (1 - decayed) - filling * area - drop
        return seconds, area / loop, pair

    def picked_up(self, volts: float) -> tuple[float, float]:
        """What a small voltage in series with the cell adds to the current and the voltage."""
        if not (self.cell and self._sensed):
            return 0.0, 0.0
        current = -volts / (self.shunt + self.cell.resistance) if self._driven else 0.0
        return current, volts + current * self.cell.resistance

    def _observe(self, charge: float) -> None:
        cell = self.cell
        if cell and self._driven and self._sensed:
            self.current = current = (self.drive - self._inner) / (self.shunt + cell.resistance)
            self.voltage = terminals = self._inner + current * cell.resistance
        else:
            self.current = self.current_slope = 0.0
            terminals = self._inner
            # With nothing on it, the ADC's divider pulls the input to ground.
            self.voltage = terminals if self._sensed else self.drive if self._driven else 0.0
        self.terminal_voltage = terminals
        if cell:
            self.truth.note(charge, self.current, terminals)
        if self.on_interval:
            self.on_interval(self.time, charge, self.current, terminals)


def _diffusing(cell: CellModel, seconds: float) -> tuple[float, float]:
    """Return how a diffusing cell's surface voltage behaves over `seconds`.

    The first value is its rise in volts per coulomb, which is larger the shorter the time. The
    second is by how many volts it falls on average when no current flows.
    """
    nudge = 1e-6 * cell.capacity / seconds
    states = (cell.state, cell.after(0.0, 0.0, seconds), cell.after(nudge, nudge, seconds))
    now, idle, fed = (cell.curve(each.soc + sum(each.lags)) for each in states)
    return (fed - idle) / (nudge * seconds), (now - idle) / 2
