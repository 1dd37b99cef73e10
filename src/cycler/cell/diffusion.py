"""Diffusion in spherical particles, as a few lags of their surface behind their mean.

Under a flux f = dsoc/dt, the surface leads by the sum of x_n, where x_n' = 2f/3 − λ_n² x_n / τ,
tan λ_n = λ_n and τ = R²/D. It takes hundreds of these to give the √t response of the first
seconds, so neighbours are lumped, keeping their first slope and their final value.
"""

import math
from typing import NamedTuple

_GROWTH = 1.3
"""Of the root from one lump to the next. The response is then within 0.5 % of the exact one."""
_FASTEST = 0.01
"""Seconds. What is quicker than this is one lump."""


class Mode(NamedTuple):
    gain: float
    rate: float


def sphere_modes(time: float) -> tuple[Mode, ...]:
    modes, first = [], 1
    while _root(first) ** 2 < time / _FASTEST:
        after = max(round(first * _GROWTH), first + 1)
        inverse = sum(_root(n) ** -2 for n in range(first, after))
        modes.append(Mode(2 / 3 * (after - first), (after - first) / inverse / time))
        first = after
    left = 1 / (math.pi**2 * first)  # The sum of the inverse squares of the other roots.
    rate = 3 * _root(first) ** 2 / time
    return (*modes, Mode(2 / 3 * left * time * rate, rate))


def _root(number: int) -> float:
    near = (number + 0.5) * math.pi
    return near - 1 / near - 2 / (3 * near**3)
