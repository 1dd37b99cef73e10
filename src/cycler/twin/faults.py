"""The failures that the twin can be told to have, and how they are written."""

from typing import NamedTuple

from ..core.units import Dimension, parse_quantity
from ..files.schema import unknown

FAULTS = {
    "frozen-dac": (),
    "welded-relay": (),
    "welded-poles": (),
    "dead-relay": (),
    "bouncing-relay": ("100 ms",),
    "stuck-low": (),
    "stuck-high": (),
    "spike": (),
    "slipped-frame": ("40 ms",),
    "random-frame": ("40 ms",),
    "clipped-reading": ("40 ms",),
    "plausible-frame": ("20 mV", "20 ms"),
    "zero-drift": ("7 uA", "10 min"),
    "zero-swing": ("1 uA", "24 h"),
    "drive-drift": ("5 mV", "10 min"),
    "drive-swing": ("2 mV", "24 h"),
    "hum": ("5 mV", "49.97 Hz"),
    "loop-hum": ("5 mV", "49.97 Hz"),
    "cell-off": (),
    "dead-short": (),
    "reversed-cell": (),
    "silent-sensor": (),
    "overheat": (),
    "stall": (),
    "brief-stall": ("1 s",),
    "slow-pins": ("2 ms",),
    "weak-cell": (),
    "no-reference": (),
    "lm74-noise": (),
    "meter-off": (),
    "camera-off": (),
    "camera-hang": (),
    "camera-auto": (),
    "radio-silent": (),
    "sensor-reset": (),
    "base-off": (),
    "stuck-load": (),
}
"""Each with the figures that it takes, at their defaults."""
NOT_ON_THE_STAND = {
    *("frozen-dac", "welded-poles", "bouncing-relay", "spike", "plausible-frame", "dead-short"),
    *("drive-drift", "drive-swing", "reversed-cell", "stall"),
    *("lm74-noise", "meter-off", "slow-pins"),
}
LONGEST_BRIEF_STALL = 2.0
"""A longer one wakes the watchdog, which works in real time. That is `stall`."""


class Injection(NamedTuple):
    time: float
    """On the twin's clock, which starts a few seconds before the test time does."""
    fault: str
    """With its figures, if any were given."""

    @property
    def name(self) -> str:
        return self.fault.partition("=")[0]


def parse_injection(text: str) -> Injection:
    """`frozen-dac` from the start, `frozen-dac@30s`, or `zero-drift=2uA/1h@30s`."""
    fault, at, time = text.partition("@")
    if (name := fault.partition("=")[0]) not in FAULTS:
        raise ValueError(unknown("fault", name, FAULTS))
    parse_fault(fault)
    return Injection(parse_quantity(time, Dimension.DURATION).value if at else 0.0, fault)


def parse_fault(text: str) -> tuple[str, list[float]]:
    """Its name, and all of its figures in SI units."""
    name, equals, rest = text.partition("=")
    defaults, given = FAULTS.get(name, ()), rest.split("/") if equals else []
    example = f"{name}={'/'.join(defaults)}".replace(" ", "").rstrip("=")
    if len(given) > len(defaults):
        raise ValueError(f'"{text}" has more figures than it takes. Write "{example}".')
    figures = []
    for default, figure in zip(defaults, [*given, *defaults[len(given) :]], strict=True):
        dimension = parse_quantity(default, *Dimension).dimension
        try:
            value = parse_quantity(figure, dimension).value
        except ValueError:
            raise ValueError(
                f'"{figure}" is not {dimension.noun} with its unit. Write "{example}".'
            ) from None
        if dimension in (Dimension.DURATION, Dimension.FREQUENCY) and value <= 0:
            raise ValueError(f'"{figure}" must be greater than zero. Write "{example}".')
        figures.append(value)
    if name == "brief-stall" and figures[0] >= LONGEST_BRIEF_STALL:
        raise ValueError(f'a brief stall is under {LONGEST_BRIEF_STALL:g} s. Use "stall".')
    return name, figures
