"""The board's RGB light: brightness to wiper values, through a measured curve if there is one."""

import itertools
from collections.abc import Mapping, Sequence

from ...drivers import AD5270, AD5271, Pin, SpiBus
from ...plan import COLOURS, Light

Curve = Sequence[tuple[float, float]]
"""The wiper, as a share of its range, against brightness from 0 to 1."""
ASSUMED: Curve = ((1.0, 0.0), (0.0, 1.0))
"""A higher wiper is inferred to be dimmer."""


class Lamp:
    def __init__(
        self, bus: SpiBus, selects: Sequence[Pin], chip: str, curves: Mapping[str, Curve]
    ) -> None:
        """The rheostats are left alone until a light is set."""
        self._bus = bus
        self._selects = selects
        self._chip = AD5271 if chip == "ad5271" else AD5270
        self._curves = [sorted(curves.get(c, ASSUMED), key=lambda point: point[1]) for c in COLOURS]
        self._rheostats: list[AD5270] = []

    def set(self, light: Light) -> None:
        self.set_wipers([_wiper(*pair) for pair in zip(self._curves, light[:3], strict=True)])

    def set_wipers(self, shares: Sequence[float]) -> None:
        self._rheostats = self._rheostats or [self._chip(self._bus, pin) for pin in self._selects]
        for rheostat, share in zip(self._rheostats, shares, strict=True):
            rheostat.set_wiper(round(min(max(share, 0), 1) * (2**rheostat.BITS - 1)))


def _wiper(curve: Curve, level: float) -> float:
    for (first, dim), (second, bright) in itertools.pairwise(curve):
        if level <= bright:
            return (
                first + (second - first) * (level - dim) / (bright - dim) if level > dim else first
            )
    return curve[-1][0]
