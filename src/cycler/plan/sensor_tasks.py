"""What a step can ask of the polled sensors, and what their firmware fixes about it."""

import math
from dataclasses import dataclass

from ..core.units import Dimension, duration, parse_quantity, show

BURST_SAMPLES = 700
BURST_RATES = (*range(50, 1001, 50), 2000, 4000)
BALANCE_CAP = 600.0
BALANCE_TARGET = 3.198
BALANCE_HEAT = 62.0
"""The firmware switches at 59 °C, twice a second."""
BALANCE_COOLING = 600.0
"""How long a load may take to be known to be off."""


def burst_read_out(sensors: int) -> float:
    """Seconds, at most."""
    return 15.0 * sensors


@dataclass(frozen=True)
class Burst:
    rate: float
    pulse: bool
    """The next step changes the current in the middle of it."""

    @property
    def half(self) -> float:
        """Of its length, rounded up to seconds."""
        return math.ceil(BURST_SAMPLES / self.rate / 2)

    @property
    def lead(self) -> float:
        """From the start of its step to the change: time to end a poll and pass the menu."""
        return 4.0 + self.half

    def __str__(self) -> str:
        return f"burst at {show(self.rate, Dimension.FREQUENCY)}"


@dataclass(frozen=True)
class Balance:
    cap: float

    def __str__(self) -> str:
        return f"balance for at most {duration(self.cap)}"


def read_rate(text: object) -> float:
    rate = parse_quantity(text, Dimension.FREQUENCY).value
    if rate not in BURST_RATES:
        raise ValueError(
            f'the sensors cannot sample at "{text}". Use 50 Hz to 1 kHz in steps of 50 Hz, '
            "2 kHz or 4 kHz."
        )
    return rate


def read_cap(text: object) -> float:
    if text is None or str(text).lower() == "true":
        return BALANCE_CAP
    cap = parse_quantity(text, Dimension.DURATION).value
    if not 5 <= cap <= BALANCE_CAP:
        raise ValueError(f'"{text}" will not do. The sensors balance for 5 s to 10 min.')
    return cap
