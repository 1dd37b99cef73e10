"""A profile of one-second C-rates, brought onto the stand's five levels."""

import numpy

from .vehicles import Values

LEVELS = (-2.0, -1.0, 0.0, 0.5, 1.0)
_CLASS_LIMITS = (-1.0, -0.05, 0.05, 0.5)
"""46 A and 2.3 A of discharge, and 2.3 A and 23 A of charge, on the bus's 46 Ah cells."""
_SLACK = 4.0
"""C·s that may be owed before a relay is spent on it."""


def by_classes(rates: Values, levels: tuple[float, ...]) -> Values:
    """The published limits, which round each magnitude upward."""
    classes = numpy.where(
        rates > 0, *(numpy.digitize(rates, _CLASS_LIMITS, right) for right in (True, False))
    )
    return numpy.array(levels)[classes]


def keeping_charge(rates: Values, levels: tuple[float, ...]) -> Values:
    """What one second gets too much or too little is made up for later, if need be after the
    end.
    """
    chosen, level, owed = [], 0.0, 0.0
    for rate in rates.tolist():
        owed += rate
        nearest = min(levels, key=lambda each: abs(each - rate - owed / 8))
        if abs(owed - level) > _SLACK or (
            level * rate <= 0 and abs(rate - level) > abs(rate - nearest)
        ):
            level = nearest
        chosen.append(level)
        owed -= level
    close_enough = 0.002 * abs(rates.sum())
    while abs(owed) > close_enough and (
        level := min(levels, key=lambda each: (abs(each - owed), abs(each)))
    ):
        if len(chosen) > 100 * len(rates):
            break
        chosen.append(level)
        owed -= level
    return numpy.array(chosen)


def relay_operations(rates: Values) -> int:
    return int(((numpy.diff(rates, prepend=0) != 0) & (rates != 0)).sum())
