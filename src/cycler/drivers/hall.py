"""The stand's Hall sensor: a ±75 A and a ±500 A output, each centred on 2.5 V."""

import statistics

from .ad779x import AD779x

VOLTS_PER_CODE = 5 / 65535
MIDDLE = 2.5 / VOLTS_PER_CODE
FINE, COARSE = 1, 2
VOLTS_PER_AMP = {FINE: 26.7e-3, COARSE: 4.0e-3}
FINE_UP_TO = 75.0
_ZERO_READINGS = {FINE: 48, COARSE: 5}
_OUTLIER = 9
"""Median deviations, so six standard ones."""


class HallSensor:
    def __init__(self, adc: AD779x, backwards: bool) -> None:
        self._adc = adc
        self._sign = 1 if backwards else -1
        self._zeros = dict.fromkeys(VOLTS_PER_AMP, MIDDLE)
        self.noise = 0.0

    async def zero(self, rate: int) -> float:
        """Only with every path open. Gives the fine range's offset, in A."""
        for channel in (COARSE, FINE):
            codes = [await self._adc.convert(channel, rate) for _ in range(_ZERO_READINGS[channel])]
            middle = statistics.median_low(codes)
            # A wrong frame must spoil neither the zero nor the noise, and these ignore a few.
            usual = max(statistics.median(abs(code - middle) for code in codes), 1)
            codes = [code for code in codes if abs(code - middle) <= _OUTLIER * usual]
            self._zeros[channel] = statistics.fmean(codes)
        amps_per_code = VOLTS_PER_CODE / VOLTS_PER_AMP[FINE]
        self.noise = max(statistics.stdev(codes), 1) * amps_per_code
        return self._sign * (self._zeros[FINE] - MIDDLE) * amps_per_code

    async def read(self, rate: int) -> float:
        """Amperes, positive when charging."""
        for channel, volts_per_amp in VOLTS_PER_AMP.items():
            code = await self._adc.convert(channel, rate)
            current = self._sign * (code - self._zeros[channel]) * VOLTS_PER_CODE / volts_per_amp
            if abs(current) < FINE_UP_TO:
                break
        return current
