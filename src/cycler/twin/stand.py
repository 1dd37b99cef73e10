"""The emulated relay stand: its ADC, multiplexer, Hall sensor, relays, supplies and loads."""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from ..bench import StandBlock
from ..cell import CellModel
from ..core.clock import Clock
from ..drivers import Pin
from .analog import Relay, Truth
from .board import ROOM_TEMPERATURE, Output
from .chips import WrongFrame
from .disturbances import Glitch, Wander
from .faults import Injection, parse_fault

_CONVERSION_TIMES = {10: 0.120, 5: 0.040, 3: 0.016, 2: 0.008}
_LONGEST_STEP = 0.5
_SCALE = (0x000000, 0xFFFFFF)
_FILTER_POINTS = 16


class Pack:
    """Cells in series behind the stand's relays. Each holds 1 % less than the one before."""

    def __init__(self, stand: StandBlock, cell: CellModel, time: float) -> None:
        self.cells = [
            replace(cell, capacity=cell.capacity * (1 - n / 100)) for n in range(stand.cells)
        ]
        self.paths = {path.relay: path for path in stand.paths}
        self.relays = {relay: Relay() for relay in self.paths}
        self.truth = Truth()
        self.overlaps = 0
        """How often two paths were closed at once."""
        self.on_interval: Callable[[float, float, float, float], None] | None = None
        self.observers: list[Callable[[float], None]] = []
        """Each is given the time at the end of each stretch in which no relay moves."""
        self.time = time
        self.current = 0.0

    def voltages(self) -> list[float]:
        return [self.voltage_of(index) for index in range(len(self.cells))]

    def voltage_of(self, index: int) -> float:
        cell = self.cells[index]
        return cell.inner_voltage + self.current * cell.resistance

    def set_coil(self, number: int, energised: bool, time: float) -> None:
        relay, path = self.relays.get(number), self.paths.get(number)
        if relay and path and relay.coil != energised:
            self.advance(time)
            relay.coil = energised
            relay.moves_at = time + (path.closes_in if energised else path.opens_in)

    def advance(self, time: float) -> None:
        while self.time < time:
            moves_at = min(relay.moves_at for relay in self.relays.values())
            end = min(time, moves_at, self.time + _LONGEST_STEP)
            if end > self.time:
                self._flow(end - self.time)
            self.time = end
            for observer in self.observers:
                observer(end)
            for relay in self.relays.values():
                if relay.moves_at <= end and relay.settle():
                    self.overlaps += sum(each.closed for each in self.relays.values()) > 1
            self.rewire()

    def rewire(self) -> None:
        """A supply's voltage limit is sensed at the cells."""
        self.current = 0.0
        for path in (self.paths[n] for n, relay in self.relays.items() if relay.closed):
            current = path.current
            if path.voltage:
                inner, ohms = (
                    sum(getattr(c, k) for c in self.cells) for k in ("inner_voltage", "resistance")
                )
                current = sorted((0.0, (path.voltage - inner) / ohms, current))[1]
            self.current += current

    def _flow(self, seconds: float) -> None:
        charge = self.current * seconds
        for cell in self.cells:
            cell.pass_charge(charge, seconds)
        voltage = sum(self.voltages())
        self.truth.note(charge, self.current, voltage)
        if self.on_interval:
            self.on_interval(self.time + seconds, charge, self.current, voltage)


class TwinStand:
    """Looks like `spidev.SpiDev` with an AD7799 on it, and has a `Pin` for each GPIO number."""

    def __init__(
        self,
        stand: StandBlock,
        cell: CellModel,
        clock: Clock,
        seed: int,
        faults: Iterable[Injection],
    ) -> None:
        self.mode = self.max_speed_hz = 0
        self.analog = Pack(stand, cell, clock.now())
        self.temperature: float | None = ROOM_TEMPERATURE
        self.broken: set[str] = set()
        self.wide = True
        """False for an AD7798."""
        self.applied: dict[int, float] | None = None
        """In a calibration, the voltages on the channels in place of the cells."""
        self._stand, self._clock = stand, clock
        self._gauss = random.Random(seed).gauss
        self._dice = random.Random(seed)
        self._glitch: Glitch | None = None
        self._hum = Wander()
        self.zero_drift = Wander()
        """Of the Hall sensor, in amperes."""
        self._faults = sorted(faults)
        wiring = stand.wiring
        numbers = filter(
            None, (*wiring.pins, wiring.strobe, stand.adc_select, *stand.address, stand.enable)
        )
        self._levels = {number: number <= 8 for number in numbers}
        self.pins: dict[int, Pin] = {
            n: Output(partial(self._set, n, True), partial(self._set, n, False))
            for n in self._levels
        }
        self._multiplexed_at = self._ready_at = math.inf
        self._channel = self._code = 0
        self._awake_at = 0.0
        self._detects_reference = False

    def inject(self, fault: str) -> None:
        pack = self.analog
        pack.advance(self._clock.now())
        fault, figures = parse_fault(fault)
        self.broken.add(fault)
        if fault in Glitch.NAMES:
            self._glitch = Glitch(fault, figures[0], self._dice)
        elif fault in ("hum", "loop-hum"):
            self._hum.sine(pack.time - self._dice.random(), figures[0], 1 / figures[1])
        elif fault == "zero-drift":
            self.zero_drift.ramp(pack.time, *figures)
        elif fault == "zero-swing":
            self.zero_drift.sine(pack.time, *figures)
        elif fault == "brief-stall":
            self._clock.spin(figures[0])
        for relay in pack.relays.values():
            relay.welded |= fault == "welded-relay"
            relay.dead |= fault == "dead-relay"
        if fault == "weak-cell":  # The third cell, or the last, has lost 40 % of its capacity.
            pack.cells[:3][-1].soc -= 0.4
        self.temperature = {"silent-sensor": None, "overheat": 70.0}.get(fault, self.temperature)

    def xfer2(self, data: list[int]) -> list[int]:
        now = self._clock.now()
        while self._faults and self._faults[0].time <= now:
            self.inject(self._faults.pop(0).fault)
            now = self._clock.now()
        if self._levels[self._stand.adc_select] and len(data) > 4:  # The bus is being timed.
            self._clock.spin(8 * len(data) / self.max_speed_hz)
            return [0] * len(data)
        if self._levels[self._stand.adc_select] or self.mode != 3 or now < self._awake_at:
            raise WrongFrame("AD7799: select it, in mode 3, and wait 500 µs after a reset")
        reply = [0] * len(data)
        match data:
            case [0xFF, 0xFF, 0xFF, 0xFF]:
                self._awake_at, self._ready_at = now + 5e-4, math.inf
                self._detects_reference = False
            case [0x10, 0x10, low] if low & ~0x20 in (0, 1, 2):
                self._channel, self._detects_reference = low & 7, bool(low & 0x20)
            case [0x08, 0x20, rate]:
                self._ready_at = now + _CONVERSION_TIMES[rate]
                self._code = _SCALE[1] if "no-reference" in self.broken else self._convert(now)
            case [0x40, _]:
                reply[1] = 0x80 * (now < self._ready_at) | 0x08 * self.wide | self._channel
                if "no-reference" in self.broken:  # Without REF_DET, only "out of range" shows.
                    reply[1] |= 0x40 | 0x20 * self._detects_reference
            case [0x58, *rest] if len(rest) == 2 + self.wide and now >= self._ready_at:
                reply[1:], self._ready_at = self._code.to_bytes(3)[: len(rest)], math.inf
            case _:
                raise WrongFrame(f"AD7799: {bytes(data).hex()} is not understood now")
        if self._glitch and data[0] == 0x58 and self._glitch.is_over(now):
            self._glitch = None
        elif self._glitch and data[0] == 0x58:
            reply[1:] = self._glitch.spoil(reply[1:], self._channel == 0, _SCALE)
        stuck = {"stuck-low": 0, "stuck-high": 0xFF}
        return next(
            ([level] * len(data) for name, level in stuck.items() if name in self.broken), reply
        )

    def _set(self, number: int, high: bool) -> None:
        stand, levels, now = self._stand, self._levels, self._clock.now()
        if high == levels[number]:
            return
        levels[number], wiring = high, stand.wiring
        if number in stand.address and not levels[stand.enable]:
            raise WrongFrame("multiplexer: the address changed while it was enabled")
        if number == stand.enable:
            self._multiplexed_at = math.inf if high else now + 0.005
        elif wiring.strobe is None and number in wiring.pins:
            self.analog.set_coil(stand.paths[wiring.pins.index(number)].relay, high, now)
        elif number == wiring.strobe and high:
            code = sum(levels[pin] << bit for bit, pin in enumerate(wiring.pins))
            for relay in self.analog.relays:
                self.analog.set_coil(relay, relay == code, now)

    def _convert(self, now: float) -> int:
        """Channel 1 has the builder's measured curve, and each further one 0.1 % more gain."""
        pack, stand = self.analog, self._stand
        pack.advance(now)
        if self._channel:
            current = pack.current * 1.003 + self.zero_drift.at(now)
            current *= -1 if stand.hall_backwards else 1
            code = (2.502 - current * (26.7e-3, 4e-3)[self._channel - 1]) * 65535 / 5 + self._gauss(
                0, 2
            )
        else:
            cell = sum(self._levels[pin] << bit for bit, pin in enumerate(stand.address))
            volts = (
                pack.voltage_of(cell) if self.applied is None else self.applied.get(cell + 1, 0.0)
            )
            if now < self._multiplexed_at or (
                "cell-off" in self.broken and cell == stand.cells - 1
            ):
                volts = 0.0
            if self._hum.parts:  # The chip averages over the second half of a conversion.
                step = (self._ready_at - now) / 2 / _FILTER_POINTS
                hum = (self._hum.at(self._ready_at - n * step) for n in range(_FILTER_POINTS))
                volts += sum(hum) / _FILTER_POINTS
            a, b, c = 3.95259e-12, 7.801922e-5, 2.306038e-2 - volts * (1 + cell / 1000)
            code = (math.sqrt(b * b - 4 * a * c) - b) / (2 * a) + self._gauss(0, 0.5)
        return min(max(round(code * 256), 0), 0xFFFFFF)


class Calibrator:
    """The operator's hands, supply and meter."""

    name = "a simulated meter"

    def __init__(self, stand: TwinStand) -> None:
        self._stand = stand
        stand.applied = {}

    def apply(self, channel: int, voltage: float | None) -> None:
        self._stand.applied = {} if voltage is None else {channel: voltage}

    async def read(self, expected: float) -> float:
        return sum((self._stand.applied or {}).values())

    async def close(self) -> None:
        pass
