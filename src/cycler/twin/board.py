"""The emulated board: its chips on one SPI bus, the analog side, and a real board's errors."""

import itertools
import math
import random
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ..bench import REVISIONS, Bench, Corrections, Line
from ..cell import CellModel
from ..core.clock import Clock
from ..drivers import Pin
from ..plan import COLOURS
from .analog import Analog
from .chips import AD5680, AD7691, LM74, AD527x, Chip, WrongFrame
from .disturbances import Glitch, Wander
from .faults import Injection, parse_fault

ROOM_TEMPERATURE = 23.0
STALL_TIME = 3.0
_CURRENT_SCALE = (0x000000, 0x7FFFC0)
"""The current ADC's frames at either end of what its amplifier can give."""
_LONGEST_FRAME = 4
_STALE_AFTER = 1e-3
"""Within a burst of conversions the circuit is extrapolated rather than solved again."""


def led_brightness(wiper: int) -> float:
    """A divider, as on the board, with a made-up 3 kΩ beside the 20 kΩ rheostat."""
    dimmest = 3 / 23
    return (3 / (3 + 20 * wiper / 1023) - dimmest) / (1 - dimmest)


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
        light = [(wiper / 1023, led_brightness(wiper)) for wiper in range(0, 1024, 11)]
        voltage = Line(-offset / gain, 1 / gain)
        return Corrections(
            self.drive, voltage, 1 / self.current.gain, None, dict.fromkeys(COLOURS, light)
        )


ERRORS = {
    "rev-a": replace(Errors(), current=Line(9e-6, 1.002), current_noise=5e-6),
    "rev-b": Errors(),
}


@dataclass
class Output:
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
        self.errors = ERRORS[bench.kind]
        self.analog = Analog(cell, bench.shunt, clock.now())
        self.temperature: float | None = ROOM_TEMPERATURE
        self._clock = clock
        self._reference = REVISIONS[bench.kind].reference
        self._draws = _normal_draws(seed)
        self._faults = sorted(Injection(clock.now() + when, what) for when, what in faults)
        self._stale_at = -math.inf
        self.broken: set[str] = set()
        """The faults so far, also those of parts that are not on the board."""
        self._has_lm74 = bool(bench.temperature and bench.temperature.type == "lm74")
        self._stuck: int | None = None
        self._spike_until = self._overhead = 0.0
        self.zero_drift, self.drive_drift = Wander(), Wander()
        self._hum, self._loop_hum = Wander(), Wander()
        self._drifted = 0.0
        self._dice = random.Random(seed)
        self._glitch: Glitch | None = None
        self._lie: tuple[float, float] | None = None
        self._lie_until = math.inf
        self._converting = False
        self._selected: set[Chip] = set()
        selected, pins = self._selected, bench.pins
        self._current_adc, self._voltage_adc = AD7691(selected), AD7691(selected)
        self._dac = AD5680(selected, self._set_drive)
        self.rheostats = [AD527x(selected) for _ in range(3)]
        self.pins: dict[int, Pin] = {
            pins.current_adc: self._current_adc,
            pins.voltage_adc: self._voltage_adc,
            pins.dac: self._dac,
            pins.lm74: LM74(selected, lambda: self.temperature if self._has_lm74 else None),
            **dict(zip((pins.red, pins.green, pins.blue), self.rheostats, strict=True)),
            pins.convert: Output(self._convert_rose, self._convert_fell),
        }
        for number, name in zip(pins.relays, ("current", "plus", "minus"), strict=True):
            coil = partial(self._set_coil, name)
            self.pins[number] = Output(partial(coil, True), partial(coil, False))
        self._inject_due()

    def xfer2(self, data: list[int]) -> list[int]:
        try:
            (chip,) = self._selected
        except ValueError:
            if self._selected or len(data) <= _LONGEST_FRAME:
                raise WrongFrame(f"{len(self._selected)} chips are selected at once") from None
            self._clock.spin(8 * len(data) / self.max_speed_hz + self._overhead)
            return [0] * len(data)  # The bus is being timed.
        if self.mode != chip.MODE or self.max_speed_hz > 30_000_000:
            raise WrongFrame(f"{type(chip).__name__}: wrong SPI mode or clock")
        began = self._clock.now()
        self._clock.spin(8 * len(data) / self.max_speed_hz + self._overhead)
        reply = chip.exchange(data, began)  # A write takes effect with its last clock.
        if self._glitch and isinstance(chip, AD7691):
            reply = self._glitch.spoil(reply, chip is self._voltage_adc, _CURRENT_SCALE)
        return reply if self._stuck is None else [self._stuck] * len(data)

    def inject(self, fault: str) -> None:
        analog, now = self.analog, self._clock.now()
        analog.advance(now)
        current, *poles = analog.relays.values()
        fault, figures = parse_fault(fault)
        match fault:
            case "frozen-dac":
                self._dac.frozen = True
            case "welded-relay" | "welded-poles":
                for relay in [current] if fault == "welded-relay" else poles:
                    relay.welded = relay.closed = True
            case "dead-relay":
                current.dead, current.closed = True, False
            case "bouncing-relay":
                for relay in analog.relays.values():
                    relay.bounces_for = figures[0]
            case "stuck-low" | "stuck-high":
                self._stuck = 0xFF if fault == "stuck-high" else 0
            case "spike":
                self._spike_until = now + 0.02
            case _ if fault in Glitch.NAMES:
                self._glitch = Glitch(fault, figures[0], self._dice)
            case "plausible-frame":
                self._lie, self._lie_until = (figures[0], figures[1]), math.inf
            case "zero-drift" | "drive-drift":
                (self.zero_drift if "zero" in fault else self.drive_drift).ramp(now, *figures)
            case "zero-swing" | "drive-swing":
                (self.zero_drift if "zero" in fault else self.drive_drift).sine(now, *figures)
            case "hum" | "loop-hum":
                hum = self._hum if fault == "hum" else self._loop_hum
                hum.sine(now - self._dice.random(), figures[0], 1 / figures[1])
            case "dead-short":
                analog.short()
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
            case "brief-stall":
                self._clock.spin(figures[0])
            case "slow-pins":
                self._overhead = figures[0]
            case "lm74-noise":
                self._has_lm74 = True
        self.broken.add(fault)
        analog.rewire()
        self._stale_at = -math.inf

    def _inject_due(self) -> None:
        while self._faults and self._faults[0].time <= self._clock.now():
            self.inject(self._faults.pop(0).fault)

    def _set_coil(self, name: str, energised: bool) -> None:
        self.analog.set_coil(name, energised, self._clock.now())
        self._stale_at = -math.inf

    def _set_drive(self, share: float) -> None:
        volts = self.errors.drive.at(2 * self._reference * share) + self._drifted
        self.analog.set_drive(volts, self._clock.now())
        self._stale_at = -math.inf

    def _look_at_inputs(self) -> float:
        """Work out what each ADC sees, in codes: now, its change per second, and its noise."""
        if self._faults:
            self._inject_due()
        analog, errors, now = self.analog, self.errors, self._clock.now()
        analog.advance(now)
        settled = abs(analog.drive - analog.target) < 1e-6
        self._stale_at = now + _STALE_AFTER * settled
        glitch = 0.0
        if "lm74-noise" in self.broken:
            self._stale_at, glitch = now, 4096.0 * (next(self._draws) > 1.6)
        per_volt = 131072 / self._reference
        per_amp = per_volt * analog.shunt * 10
        current, voltage = self._disturb(now) if self.broken else (analog.current, analog.voltage)
        current = errors.current.offset + errors.current.gain * current
        self._inputs = (
            now,
            # The current amplifier has a single supply, so its output stops at 0 V.
            max(1.25 * per_volt + current * per_amp, 0.0) + glitch,
            analog.current_slope * per_amp,
            errors.current_noise * per_amp,
            (errors.voltage.offset + errors.voltage.gain * voltage) * per_volt / 2,
            -analog.current_slope * analog.shunt * per_volt / 2,
            errors.voltage_noise * per_volt / 2,
        )
        return now

    def _disturb(self, now: float) -> tuple[float, float]:
        """The current and the voltage as they reach the converters."""
        analog = self.analog
        if self.drive_drift.parts:
            before, self._drifted = self._drifted, self.drive_drift.at(now)
            analog.shift_drive(self._drifted - before)
        current = analog.current + self.zero_drift.at(now)
        voltage = analog.voltage + (1.0 if now < self._spike_until else 0.0)
        if self._hum.parts or self._loop_hum.parts:
            self._stale_at = now
            more_current, more_voltage = analog.picked_up(self._loop_hum.at(now))
            current += more_current
            voltage += more_voltage + self._hum.at(now)
        if self._glitch and self._glitch.is_over(now):
            self._glitch = None
        if self._lie:
            # The two still add up to the drive, so this is what another cell would have shown.
            shift, seconds = self._lie
            self._lie_until = min(self._lie_until, now + seconds)
            if now < self._lie_until:
                return current - shift / analog.shunt, voltage + shift
            self._lie = None
        return current, voltage

    def _convert_rose(self) -> None:
        if self._converting:
            return
        self._converting = True
        now = self._clock.now()
        if now >= self._stale_at:
            now = self._look_at_inputs()
        then, current, current_slope, current_noise, voltage, slope, noise = self._inputs
        age, draws = now - then, self._draws
        self._current_adc.convert(current + current_slope * age + current_noise * next(draws), now)
        self._voltage_adc.convert(voltage + slope * age + noise * next(draws), now)

    def _convert_fell(self) -> None:
        self._converting = False
        self._current_adc.ready_at = self._voltage_adc.ready_at = math.inf


def _normal_draws(seed: int) -> Iterator[float]:
    import numpy

    generator = numpy.random.default_rng(abs(seed))
    blocks = (generator.standard_normal(8192).tolist() for _ in itertools.count())
    return itertools.chain.from_iterable(blocks)
