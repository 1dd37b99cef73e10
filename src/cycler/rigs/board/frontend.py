"""The board's two ADCs in volts and amperes: scaling, oversampling and corrections."""

import statistics
from typing import NamedTuple

from ...bench import REVISIONS, SHUNT_GAIN, Bench, Corrections
from ...core.clock import Clock
from ...drivers import AD7691Pair
from ...drivers.ad7691 import FRAME_BITS, FULL_SCALE
from ..corroboration import CERTAIN_SIGMAS

CURRENT_ACCURACY = 0.2e-6
"""Amperes to which the board measures a current at best, given the drift of its zero."""
READING_SHARE = 0.4
"""Of a tick, the most for its reading. The drive needs as much to settle before the next."""
_CLIPPED_WITHIN = 200
"""Codes from either end: about 5 mV, for an amplifier short of its rails. Assumed."""
_NO_CELL_GIVES = -1000
"""Codes of the voltage ADC. A reversed cell is found at the start."""
_STALL = 0.02
"""Seconds beyond a reading's own time: four times the 5 ms by which a tick may be late."""
_SPIKE_SIGMAS = 12
"""From the lowest conversion to the highest: six standard deviations either way."""
_VOLTAGE_SPIKE = 3e-3
"""The same for the voltage, whose noise is not measured: 30 times what is assumed."""
# The furthest that a meter may correct the board.
_TRIM_VOLTS, _TRIM_AMPS, _TRIM_GAIN = 0.01, 2e-6, 0.03
_TRIM_CROSSOVER = 20e-6


class Reading(NamedTuple):
    voltage: float
    current: float
    current_code: float
    voltage_code: float
    time: float

    def drive_seen(self, shunt: float) -> float:
        """The drive that both ADCs together show: the cell's voltage plus the shunt's drop."""
        return self.voltage + self.current * shunt

    @property
    def clipped(self) -> bool:
        """The current is at the end of the ADC's range, or beyond it."""
        return not _CLIPPED_WITHIN < self.current_code < FULL_SCALE - _CLIPPED_WITHIN

    @property
    def impossible(self) -> bool:
        """The current's amplifier has a single supply, and a cell keeps its polarity."""
        return self.current_code < -_CLIPPED_WITHIN or self.voltage_code < _NO_CELL_GIVES

    @property
    def dead(self) -> bool:
        """Both chips gave all zeros or all ones."""
        return self.current_code == self.voltage_code and self.current_code in (0, -1)


class FrontEnd:
    def __init__(self, bench: Bench, adcs: AD7691Pair, fixes: Corrections, clock: Clock) -> None:
        self.revision = REVISIONS[bench.kind]
        self.shunt = bench.shunt
        self._adcs = adcs
        self._clock = clock
        reference = self.revision.reference
        self.amps_per_code = fixes.current_gain * reference / FULL_SCALE / SHUNT_GAIN / bench.shunt
        self.volts_per_code = fixes.voltage.gain * 2 * reference / FULL_SCALE
        self._voltage_offset = fixes.voltage.offset
        self.oversampling, self._period = bench.oversampling, bench.control_period
        self.set_conversion_time(2 * FRAME_BITS / bench.spi.clock)
        self.zero_code = self.revision.zero_code
        self.code_noise = float(FULL_SCALE)
        """The standard deviation of one current conversion, once it has been measured."""
        self.fixes = fixes
        self._gain_trim = self._zero_trim = 0.0

    def set_conversion_time(self, seconds: float) -> None:
        """It is the time on the wire until the whole of it, pins included, has been measured."""
        self.conversion_time = seconds
        fitting = int(READING_SHARE * self._period / seconds)
        self.conversions = max(min(self.oversampling, fitting), 1)

    @property
    def noise(self) -> float:
        """The standard deviation of the current in one `read`."""
        return float(self.code_noise * self.amps_per_code / self.conversions**0.5)

    @property
    def current_offset(self) -> float:
        return self.offset_of(self.zero_code)

    def offset_of(self, zero_code: float) -> float:
        return (zero_code - self.revision.zero_code) * self.amps_per_code

    def trim_voltage(self, error: float) -> None:
        offset = self.fixes.voltage.offset
        self._voltage_offset = offset + _within(self._voltage_offset + error - offset, _TRIM_VOLTS)

    def trim_current(self, error: float, current: float) -> None:
        """An error at a large current is put down to the gain, at a small one to the zero."""
        weight = error / (current**2 + _TRIM_CROSSOVER**2)
        gain = _within(self._gain_trim + weight * current, _TRIM_GAIN)
        zero = _within(self._zero_trim + weight * _TRIM_CROSSOVER**2, _TRIM_AMPS)
        self.amps_per_code *= (1 + gain) / (1 + self._gain_trim)
        self._gain_trim, self._zero_trim = gain, zero

    def codes(self, conversions: int) -> tuple[list[int], list[int]]:
        """The raw codes of current and voltage."""
        return self._adcs.read(conversions)

    def read(self, conversions: int | None = None) -> Reading:
        conversions = conversions or self.conversions
        for _ in range(2):  # Conversions from both sides of a stall belong to no one moment.
            began = self._clock.now()
            currents, voltages = self.codes(conversions)
            took = self._clock.now() - began
            if took < conversions * self.conversion_time + _STALL:
                break
        current = _average(currents, _SPIKE_SIGMAS * self.code_noise)
        voltage = _average(voltages, _VOLTAGE_SPIKE / self.volts_per_code)
        return Reading(
            self._voltage_offset + voltage * self.volts_per_code,
            (current - self.zero_code) * self.amps_per_code + self._zero_trim,
            current,
            voltage,
            began + took / 2,
        )

    def sampled_at(self, reading: Reading) -> float:
        """Return when the converters sampled, which is before their frames are transferred."""
        return reading.time - self.conversion_time / 2

    def mean_current_code(self, conversions: int) -> float:
        return trimmed_mean(self.codes(conversions)[0], self.code_noise)


def trimmed_mean(codes: list[int], noise: float) -> float:
    middle = statistics.median_low(codes)
    return statistics.fmean([code for code in codes if abs(code - middle) < CERTAIN_SIGMAS * noise])


def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


def _average(codes: list[int], spike: float) -> float:
    """The mean, which is the quieter, unless a conversion lies far from the others."""
    codes.sort()
    if codes[-1] - codes[0] > spike:
        return statistics.median(codes)
    return sum(codes) / len(codes)
