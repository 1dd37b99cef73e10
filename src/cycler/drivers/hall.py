"""The stand's Hall sensor: a ±75 A and a ±500 A output, each centred on 2.5 V."""

import statistics

from ..core.clock import Clock
from .ad779x import AD779x

VOLTS_PER_CODE = 5 / 65535
MIDDLE = 2.5 / VOLTS_PER_CODE
FINE, COARSE = 1, 2
VOLTS_PER_AMP = {FINE: 26.7e-3, COARSE: 4.0e-3}
FINE_UP_TO = 75.0
# Spread over long enough that the frames of a wrong tick are few, and can be left out.
_ZERO_ROUNDS, _ZERO_ROUND, _ZERO_ROUND_TIME = 8, (COARSE, *[FINE] * 6), 0.25
_OUTLIER = 9
"""Median deviations, so six standard ones."""


class HallSensor:
    def __init__(self, adc: AD779x, backwards: bool, clock: Clock) -> None:
        self._clock = clock
        self._adc = adc
        self._sign = 1 if backwards else -1
        self._zeros = dict.fromkeys(VOLTS_PER_AMP, MIDDLE)
        self._offset = self.noise = 0.0

    async def zero(self, rate: int) -> float:
        """Only with every path open. Gives the fine range's offset, in A."""
        readings: dict[int, list[int]] = {COARSE: [], FINE: []}
        for _ in range(_ZERO_ROUNDS):
            began = self._clock.now()
            for channel in _ZERO_ROUND:
                readings[channel].append(await self._adc.convert(channel, rate))
            await self._clock.sleep_until(began + _ZERO_ROUND_TIME)
        for channel, codes in readings.items():
            middle = statistics.median_low(codes)
            usual = max(statistics.median(abs(code - middle) for code in codes), 1)
            codes = [code for code in codes if abs(code - middle) <= _OUTLIER * usual]
            self._zeros[channel] = statistics.fmean(codes)
        amps_per_code = VOLTS_PER_CODE / VOLTS_PER_AMP[FINE]
        self.noise = max(statistics.stdev(codes), 1) * amps_per_code
        self._offset = self._sign * (self._zeros[FINE] - MIDDLE) * amps_per_code
        return self._offset

    async def read(self, rate: int) -> float:
        """Amperes, positive when charging. In either range they include that offset."""
        for channel, volts_per_amp in VOLTS_PER_AMP.items():
            code = await self._adc.convert(channel, rate)
            current = self._sign * (code - self._zeros[channel]) * VOLTS_PER_CODE / volts_per_amp
            if abs(current) < FINE_UP_TO:
                break
        return current + self._offset
