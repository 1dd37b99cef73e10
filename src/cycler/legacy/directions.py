"""Charge, discharge and rest, told apart in a current that has noise and no step numbers.

Each reading x costs (x / σ)² / 2 as a rest. As a charge it costs the same for what it falls short
of `_LEAST_CURRENT`, and likewise as a discharge. A change costs `_CHANGE`. The cheapest course
through the log is found by Viterbi's rule, so a current that one reading cannot show still shows
in several.
"""

import numpy
import pandas

from ..analysis.log import Values
from ..analysis.noise import FINEST

_LEAST_CURRENT = 2.0
"""In σ. With this, a steady current under about one σ is taken for a rest."""
_CHANGE = 8.0
"""Noise alone pays for a change and its return about once in e^16, or ten million, readings."""
_CHANGE_AT_A_JUMP = 1.0
"""So that a rest of a few readings between large currents is found too."""
_CLEAR = 8.0
"""In σ. The difference between two readings is this large by chance once in 65 million."""


def find_directions(current: Values, noise: float, breaks: Values) -> Values:
    """1, -1 or 0 for each reading. `breaks` are the readings that follow a gap or a restart."""
    x = current / (noise or FINEST)
    usual = pandas.Series(x).rolling(3, center=True).median().to_numpy()
    beside_a_break = breaks | numpy.roll(breaks, -1)
    x = numpy.where((abs(x - usual) > _CLEAR / 2) & ~beside_a_break, usual, x)  # Lone spikes.
    jumps = breaks | (abs(numpy.diff(x, prepend=x[0])) > _CLEAR)
    changes = numpy.where(jumps, _CHANGE_AT_A_JUMP, _CHANGE)
    x = x.clip(-_CLEAR, _CLEAR)
    costs = [(x + _LEAST_CURRENT).clip(min=0), x, (x - _LEAST_CURRENT).clip(max=0)]

    down = rest = up = 0.0
    cheapest, stays = bytearray(), bytearray()
    for change, as_down, as_rest, as_up in zip(
        changes, *(each**2 / 2 for each in costs), strict=True
    ):
        least = min(down, rest, up)
        cheapest.append(1 if rest == least else 0 if down == least else 2)
        other = least + change
        stays.append(
            (1 if down <= other else 0) + (2 if rest <= other else 0) + (4 if up <= other else 0)
        )
        down = min(down, other) - least + as_down
        rest = min(rest, other) - least + as_rest
        up = min(up, other) - least + as_up
    state = int(numpy.argmin([down, rest, up]))
    states = bytearray(len(x))
    for row in reversed(range(len(x))):
        states[row] = state
        if not stays[row] >> state & 1:
            state = cheapest[row]
    return numpy.array([-1, 0, 1]).take(numpy.array(states))
