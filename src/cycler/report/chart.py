"""A chart as numbers, for the report, the figure and the table of plotted values alike."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy
from numpy.typing import ArrayLike

from ..analysis.log import Block

PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7f7f7f")
"""Okabe and Ito's, which survive colour blindness, with grey in place of yellow."""
QUANTITY_COLOURS = {
    "Voltage": PALETTE[0],
    "Current": PALETTE[1],
    "Capacity": PALETTE[2],
    "Efficiency": PALETTE[3],
    "Temperature": PALETTE[4],
    "Resistance": PALETTE[5],
}
RGB = {"Red": PALETTE[1], "Green": PALETTE[2], "Blue": PALETTE[0]}
_VIRIDIS = numpy.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (190, 205, 40)])
_SCALED = ("s", "A", "Ah", "Wh", "ohm", "Ah/V", "V/s")
_PER_CENT = ("Efficiency", "State of Charge", "Retention")
_WORDS = {"Cycle Count / 1": "Cycle", "Temperature / degC": "Temperature / °C"}
_SYMBOLS = {"ohm": "Ω", "cm2": "cm²", "m2": "m²"}


class Style(Enum):
    LINE = auto()
    POINTS = auto()
    BOTH = auto()
    HOLLOW = auto()
    """Points that are in doubt, or of lesser interest."""


@dataclass
class Curve:
    name: str
    values: Block
    """By the labels of the chart's axes, in those labels' units."""
    colour: str | None = None
    """None for each quantity's own."""
    style: Style = Style.LINE
    legend: str | None = None
    """If that is not its name. Curves with the same one share an entry."""
    dashed: bool = False

    @property
    def entry(self) -> str:
        return self.name if self.legend is None else self.legend

    def colour_in(self, label: str) -> str:
        own = (colour for word, colour in QUANTITY_COLOURS.items() if word in label)
        return self.colour or next(own, PALETTE[0])


@dataclass
class Chart:
    title: str
    x: str
    panels: list[str]
    """The label of each, from the top. A curve is drawn in those that it has values for."""
    curves: list[Curve]
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    logarithmic: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.curves = [
            each for each in self.curves if any(map(each.values.__contains__, self.panels))
        ]
        self.panels = [each for each in self.panels if len(self.all_of(each))]

    def all_of(self, label: str) -> "numpy.typing.NDArray[numpy.float64]":
        values = numpy.concatenate([[], *(each.values.get(label, ()) for each in self.curves)])
        return numpy.array(values[numpy.isfinite(values)], float)

    def axis(self, label: str) -> tuple[float, str]:
        """The factor from its values to what is shown, and its title."""
        name, _, unit = label.partition(" / ")
        name = name if name.startswith("d") else name.capitalize()
        if label in _WORDS or (unit in ("1", "") and not any(each in label for each in _PER_CENT)):
            return 1.0, _WORDS.get(label, name)
        factor, unit = (100.0, "%") if unit == "1" else (1.0, unit)
        if unit in _SCALED:
            factor, unit = scale_for(self.all_of(label), unit)
        elif unit == "V/Ah":
            factor, charge = scale_for(self.all_of(self.x), "Ah")
            factor, unit = 1 / factor, f"V/{charge}"
        for plain, symbol in _SYMBOLS.items():
            unit = unit.replace(plain, symbol)
        return factor, f"{name} / ({unit})" if "/" in unit else f"{name} / {unit}"


def scale_for(values: ArrayLike, unit: str) -> tuple[float, str]:
    """The factor and the unit with which people would read these values."""
    size = numpy.nanmax(numpy.abs(numpy.append(numpy.asarray(values, float), 0.0)))
    if unit == "s":
        spans = ((3 * 86400, 86400, "d"), (7200, 3600, "h"), (300, 60, "min"), (0, 1, "s"))
        return next((1 / each, name) for least, each, name in spans if size >= least)
    prefixes = ((1e4, 1e-3, "k"), (0.999, 1.0, ""), (1.5e-3, 1e3, "m"), (0, 1e6, "µ"))
    return next((factor, prefix + unit) for least, factor, prefix in prefixes if size >= least)


def shade(number: int, count: int) -> str:
    """From dark to light, so that their order shows in grey too."""
    place = number / max(count - 1, 1) * (len(_VIRIDIS) - 1) * (0.75 if count < 3 else 1)
    steps = numpy.arange(len(_VIRIDIS))
    return "#" + "".join(f"{round(numpy.interp(place, steps, each)):02x}" for each in _VIRIDIS.T)
