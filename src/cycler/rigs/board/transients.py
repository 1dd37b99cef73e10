"""Reads the current in the first milliseconds after the drive has moved."""

import math

from ...bench import DRIVE_LAG
from ...control import Point
from ...core.clock import Clock
from .frontend import FrontEnd, Reading

PEAK_TIME = 4e-3
"""Seconds after a move at which the current of the fastest cells is near its peak."""
READING_TIMES = (0.8e-3, 2e-3, PEAK_TIME, 7e-3, 12e-3, 18e-3)
"""Seconds after the move. They are closest where the current of a double layer changes fastest."""
LONGEST_BURST = 0.5e-3
"""Seconds for the conversions of one reading, in which the current must be nearly straight."""
LAG_TOLERANCE = 1.6
"""The factor by which the drive's filter may seem faster or slower than its nominal value."""
GAIN_TOLERANCE = 0.05
"""The fraction of the move by which the converters may disagree with the DAC."""


def read_transient(
    front: FrontEnd, clock: Clock, moved_at: float, deadline: float
) -> tuple[list[Reading], float]:
    """Return readings of the transient, and the standard deviation of their current.

    This blocks until the last of `READING_TIMES`, or until `deadline` if that is earlier. The
    reading at `PEAK_TIME` is always taken, and a slow bus leaves out those that are in its way.
    """
    conversions = max(int(LONGEST_BURST / front.conversion_time), 1)
    burst = conversions * front.conversion_time
    readings: list[Reading] = []
    for delay in READING_TIMES:
        start = max(moved_at + delay, clock.now())
        if delay > PEAK_TIME and start + burst > deadline:
            break
        delays_peak = delay < PEAK_TIME and start + burst > moved_at + PEAK_TIME
        is_missed = delay != PEAK_TIME and start > moved_at + delay + burst
        if not (delays_peak or is_missed):
            clock.spin(max(start - clock.now(), 0.0))
            readings.append(front.read(conversions))
    return readings, front.noise * math.sqrt(front.conversions / conversions)


def validate_transient(
    front: FrontEnd, readings: list[Reading], start: float, move: Point, tolerance: float
) -> bool:
    """Return whether every reading shows the drive on its way from the voltage `start`.

    A slipped, random or clipped frame fails this test, since the cell's voltage plus the shunt's
    drop must always equal the drive. `tolerance` is in volts.
    """
    tolerance += GAIN_TOLERANCE * abs(move.value)
    for reading in readings:
        lags = (front.sampled_at(reading) - move.time) / DRIVE_LAG
        slowest, fastest = (-math.expm1(-lags * LAG_TOLERANCE**power) for power in (-1, 1))
        low, high = sorted((move.value * slowest, move.value * fastest))
        shown = reading.drive_seen(front.shunt) - start
        if reading.clipped or not low - tolerance <= shown <= high + tolerance:
            return False
    return True
