"""The emulated board: its chips on one SPI bus, the analog side, and a real board's errors."""

import math
import random
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from ..clock import Clock
from ..drivers import Pin
from ..rigs import REVISIONS, Bench, Corrections, Line
from .analog import Analog
from .cell import CellModel
from .chips import AD5680, AD7691, LM74, AD527x, Chip, WrongFrame
from .faults import Injection

ROOM_TEMPERATURE = 23.0
STALL_TIME = 3.0
_STALE_AFTER = 1e-3
"""Within a burst of conversions the circuit is extrapolated rather than solved again."""


@dataclass(frozen=True)
class Errors:
    """The builders' measurements. The two ADCs' gain errors are assumed, within their bounds."""

    drive: Line = Line(5.256e-3, 1 - 0.00219)
    voltage: Line = Line(0.9e-3, 1 - 0.0007)
    current: Line = Line(3e-6, 1.002)
    current_noise: float = 0.7e-6
    voltage_noise: float = 0.1e-3

    @property
    def corrections(self) -> Corrections:
        """What a perfect calibration would find."""
        offset, gain = self.voltage
        return Corrections(self.drive, Line(-offset / gain, 1 / gain), 1 / self.current.gain)


ERRORS = {
    "rev-a": replace(Errors(), current=Line(9e-6, 1.002), current_noise=5e-6),
    "rev-b": Errors(),
}


@dataclass
class _Output:
    on: Callable[[], None]
    off: Callable[[], None]


class TwinBoard:
    """Looks like `spidev.SpiDev` from the bus, and has a `Pin` for each GPIO number."""

    def __init__(
        self,
        bench: Bench,
        cell: CellModel | None,
        clock: Clock,
        seed: int = 0,
        faults: Iterable[Injection] = (),
    ) -> None:
        self.mode = 0
        self.max_speed_hz = 125_000_000
        self.errors = ERRORS[bench.board]
        self.analog = Analog(cell, bench.shunt, clock.now())
        self.temperature: float | None = ROOM_TEMPERATURE
        self._clock = clock
        self._reference = REVISIONS[bench.board].reference
        self._gauss = random.Random(seed).gauss
        self._faults = sorted(Injection(clock.now() + when, what) for when, what in faults)
        self._next_fault = 0.0
        self._stuck: int | None = None
        self._spike_until = 0.0
        self._converting = False
        self._selected: list[Chip] = []
        selected, pins = self._selected, bench.pins
        self._current_adc, self._voltage_adc = AD7691(selected), AD7691(selected)
        self._dac = AD5680(selected, self._set_drive)
        self.rheostats = [AD527x(selected) for _ in range(3)]
        self.pins: dict[int, Pin] = {
            pins.current_adc: self._current_adc,
            pins.voltage_adc: self._voltage_adc,
            pins.dac: self._dac,
            pins.lm74: LM74(selected, lambda: self.temperature),
            **dict(zip((pins.red, pins.green, pins.blue), self.rheostats, strict=True)),
            pins.convert: _Output(self._convert_rose, self._convert_fell),
        }
        for number, name in zip(pins.relays, ("current", "plus", "minus"), strict=True):
            coil = partial(self._set_coil, name)
            self.pins[number] = _Output(partial(coil, True), partial(coil, False))
        self._inject_due(clock.now())

    def xfer2(self, data: list[int]) -> list[int]:
        if len(self._selected) != 1:
            raise WrongFrame(f"{len(self._selected)} chips are selected at once")
        chip, clock = self._selected[0], self._clock
        if self.mode != chip.MODE or self.max_speed_hz > 30e6:
            raise WrongFrame(f"{type(chip).__name__}: wrong SPI mode or clock")
        began = clock.now()
        clock.spin(8 * len(data) / self.max_speed_hz)
        reply = chip.exchange(data, began)
        return reply if self._stuck is None else [self._stuck] * len(data)

    def inject(self, fault: str) -> None:
        analog, now = self.analog, self._clock.now()
        analog.advance(now)
        current, *poles = analog.relays.values()
        match fault:
            case "frozen-dac":
                self._dac.frozen = True
            case "welded-relay" | "welded-poles":
                for relay in [current] if fault == "welded-relay" else poles:
                    relay.welded = relay.closed = True
            case "dead-relay":
                current.dead, current.closed = True, False
            case "stuck-low" | "stuck-high":
                self._stuck = 0xFF if fault == "stuck-high" else 0
            case "spike":
                self._spike_until = now + 0.02
            case "cell-off":
                analog.cell = None
            case "reversed-cell":
                analog.polarity = -1
            case "silent-sensor":
                self.temperature = None
            case "overheat":
                self.temperature = 70.0
            case "stall":
                for _ in range(30):
                    time.sleep(STALL_TIME / 30)
                    self._clock.spin(STALL_TIME / 30)
            case _:
                raise ValueError(f"no such fault: {fault}")
        analog.rewire()

    def _inject_due(self, now: float) -> None:
        while self._faults and self._faults[0].time <= now:
            self.inject(self._faults.pop(0).fault)
        self._next_fault = self._faults[0].time if self._faults else math.inf

    def _set_coil(self, name: str, energised: bool) -> None:
        self.analog.set_coil(name, energised, self._clock.now())

    def _set_drive(self, share: float) -> None:
        offset, gain = self.errors.drive
        self.analog.set_drive(offset + gain * 2 * self._reference * share, self._clock.now())

    def _convert_rose(self) -> None:
        if self._converting:
            return
        self._converting = True
        analog, errors, now = self.analog, self.errors, self._clock.now()
        if now >= self._next_fault:
            self._inject_due(now)
            now = self._clock.now()
        if now - analog.time > _STALE_AFTER or abs(analog.drive - analog.target) > 1e-6:
            analog.advance(now)
        sag = analog.current_slope * (now - analog.time)
        current = errors.current.offset + errors.current.gain * (analog.current + sag)
        voltage = errors.voltage.offset + errors.voltage.gain * (
            analog.voltage - sag * analog.shunt
        )
        current += self._gauss(0, errors.current_noise)
        voltage += self._gauss(0, errors.voltage_noise)
        if now < self._spike_until:
            voltage += 1.0
        codes_per_volt = 131072 / self._reference
        # The current amplifier has a single supply, so its output stops at 0 V.
        self._current_adc.convert(max(1.25 + current * analog.shunt * 10, 0) * codes_per_volt, now)
        self._voltage_adc.convert(voltage / 2 * codes_per_volt, now)

    def _convert_fell(self) -> None:
        self._converting = False
        self._current_adc.convert_fell()
        self._voltage_adc.convert_fell()
