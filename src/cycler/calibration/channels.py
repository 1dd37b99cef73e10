"""The stand's voltage calibration: twenty points on each channel, and a quadratic through them."""

import statistics
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from ..bench import Fit, to_volts
from ..core.clock import Clock, sleep
from ..core.errors import Fault
from ..core.units import volts
from ..rigs import Scanner
from .fitting import Point, fit_polynomial
from .procedures import Comparison, stored_fit
from .references import Operator, Reference

EDGE = 1000
"""Codes above the running mean at which a lead counts as connected: a jump of about 0.15 V."""
_READINGS = 16
_STEADY = 30
_ROUGHEST = 0.01


async def calibrate_channels(
    scanner: Scanner,
    channels: Sequence[int],
    voltages: Sequence[float],
    reference: Reference,
    ask_for: Callable[[int, float | None], None],
    operator: Operator,
    clock: Clock,
) -> tuple[dict[int, Fit], list[Comparison]]:
    """`ask_for` has a voltage put on a channel, or with None taken off."""
    points: dict[int, list[Point]] = {channel: [] for channel in channels}
    await scanner.adc.reset()

    async def edge(channel: int, voltage: float | None) -> None:
        mean, sign = float(await scanner.code(channel)), -1 if voltage is None else 1
        ask_for(channel, voltage)
        while True:
            code = await scanner.code(channel)
            mean = (mean + code) / 2
            if sign * (code - mean) >= EDGE:
                return

    for number, voltage in enumerate(voltages, 1):
        for channel in channels:
            operator.tell(f"Point {number} of {len(voltages)}, channel {channel}")
            await edge(channel, voltage)
            await sleep(clock, 0.5)
            codes = [await scanner.code(channel) for _ in range(_READINGS)]
            while max(codes) - min(codes) > _STEADY or max(codes) < EDGE:
                operator.tell("The reading is not steady. Hold the lead still.")
                codes = [await scanner.code(channel) for _ in range(_READINGS)]
            code = statistics.fmean(codes)
            points[channel].append((code, await reference.read(to_volts(code))))
            await edge(channel, None)

    fits, comparisons = {}, []
    for channel, measured in points.items():
        fitted = fit_polynomial(measured, 2)
        if fitted.worst > _ROUGHEST:
            raise Fault(
                f"The fit of channel {channel} is implausible: "
                f"one point lies {volts(fitted.worst)} "
                "off its curve. Nothing was saved. Check the leads, and calibrate again."
            )
        before = max(abs(true - to_volts(code)) for code, true in measured)
        fits[channel] = stored_fit(fitted, measured, before, reference.name, datetime.now(UTC))
        comparisons.append(Comparison(f"channel {channel}", before, fitted.worst, True))
    return fits, comparisons
