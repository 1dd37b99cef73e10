"""The failures that the twin can be told to have."""

from typing import NamedTuple

from ..schema import unknown
from ..units import Dimension, parse_quantity

FAULTS = (
    "frozen-dac",
    "welded-relay",
    "welded-poles",
    "dead-relay",
    "stuck-low",
    "stuck-high",
    "spike",
    "cell-off",
    "reversed-cell",
    "silent-sensor",
    "overheat",
    "stall",
    "weak-cell",
    "lm74-noise",
    "meter-off",
    "camera-off",
    "camera-hang",
    "camera-auto",
    "radio-silent",
    "sensor-reset",
    "base-off",
    "stuck-load",
)


class Injection(NamedTuple):
    time: float
    """On the twin's clock, which starts a few seconds before the test time does."""
    fault: str


def parse_injection(text: str) -> Injection:
    """`frozen-dac` from the start, or `frozen-dac@30s`."""
    fault, at, time = text.partition("@")
    if fault not in FAULTS:
        raise ValueError(unknown("fault", fault, FAULTS))
    return Injection(parse_quantity(time, Dimension.DURATION).value if at else 0.0, fault)
