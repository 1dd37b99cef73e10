"""A plan's profile, brought onto whole ticks with its own levels and its charge."""

import numpy

from ..core.errors import InputError
from ..plan import Profile
from .vehicles import Values

MOST_TICKS = 1_000_000


def onto_ticks(profile: Profile, tick: float) -> Values:
    """The level of each tick. What one gets too much or too little is made up for in the next."""
    times, levels = numpy.array(profile.times), numpy.array(profile.levels)
    if (count := max(round(times[-1] / tick), 1)) > MOST_TICKS:
        raise InputError(f"{profile.name} would have over {MOST_TICKS:,} ticks. Use longer ones.")
    passed = numpy.append(0, (levels * numpy.diff(times)).cumsum())
    due = numpy.interp(numpy.arange(1, count + 1) * tick, times, passed) / tick
    choices, chosen, given = numpy.unique(numpy.append(levels, 0.0)), numpy.empty(count), 0.0
    for index, total in enumerate(due):
        chosen[index] = choices[numpy.abs(choices - (total - given)).argmin()]
        given += chosen[index]
    return chosen
