"""The noise of a logged current, and the rests in which that is all there is."""

import numpy
import numpy.typing
import pandas

Values = numpy.typing.NDArray[numpy.float64]

FINEST = 1e-9
"""Amperes: the noise of a log that has none, far under the board's step of 19 nA."""
_MEDIAN_BEND = 0.6745 * 6**0.5
"""The median size of white noise's second difference, in σ."""
_FEWEST = 20
"""Readings from which a noise can be told, to about a third."""
_BAND = 8.0
"""In σ: wide enough for the noise on top of an offset of a few σ."""
_OFFSET = 0.005
"""Of the usual current, what a cycler's zero is assumed to be off by at most."""
_ZEROS = 10
"""So many in a row show a cycler that logs its rests as zero."""


def find_noise(current: Values) -> float:
    """Its standard deviation, from one reading to the next. Steps and ramps do not add to it.

    Rests may be noisier than regulated currents, so the readings near zero are judged apart too.
    """
    bends = abs(numpy.diff(current, 2))
    if len(bends) < _FEWEST:
        return 0.0
    level = abs(pandas.Series(current).rolling(9, center=True, min_periods=1).median().to_numpy())
    near_zero = bends[level[1:-1] < numpy.quantile(level, 0.9) / 3]
    groups = [bends, near_zero] if len(near_zero) >= _FEWEST else [bends]
    noise = max(float(numpy.median(each)) for each in groups) / _MEDIAN_BEND
    return noise if noise > FINEST else 0.0


class RestNoise:
    """Learnt from a log's first rows. What the voltage answers, as in a drive cycle, is none."""

    def __init__(self, voltage: Values, current: Values) -> None:
        known = numpy.isfinite(voltage + current)
        voltage, current = voltage[known], current[known]
        self.size = find_noise(current)
        inside = abs(current) < _BAND * self.size
        self._offset = 0.0 if inside.all() else _OFFSET * numpy.median(abs(current[~inside]))
        pairs = inside[1:] & inside[:-1]
        dv, di = numpy.diff(voltage)[pairs], numpy.diff(current)[pairs]
        is_answered = len(dv) > _FEWEST and (dv @ di) ** 2 > 0.25 * (dv @ dv) * (di @ di)
        firsts, ends = _runs(current == 0)
        if is_answered or (ends - firsts >= _ZEROS).any():
            self.size = 0.0

    def silence(self, current: Values) -> Values:
        """Zero for each stretch near zero that neither has a mean nor a course."""
        inside = abs(current) < _BAND * self.size
        firsts, ends = _runs(inside)
        rows, own = ends - firsts, numpy.where(inside, current, 0.0)
        sums, squares = (numpy.append(0.0, each.cumsum()) for each in (own, own**2))
        mean, chance = (sums[ends] - sums[firsts]) / rows, 4 / numpy.sqrt(rows)
        spread = (squares[ends] - squares[firsts]) / rows - mean**2
        rests = (abs(mean) < self._offset + chance * self.size) & (
            spread < ((1.4 + chance) * self.size) ** 2
        )
        rests &= (rows > 2) | (firsts == 0) | (ends == len(current))
        silenced = current.copy()
        silenced[numpy.flatnonzero(inside)[numpy.repeat(rests, rows)]] = 0.0
        return silenced


def _runs(flags: numpy.typing.NDArray[numpy.bool_]) -> tuple[numpy.typing.NDArray[numpy.intp], ...]:
    """Where each stretch of true ones begins, and where it is over."""
    edges = numpy.flatnonzero(numpy.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]
