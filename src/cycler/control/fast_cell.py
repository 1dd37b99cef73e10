"""A running estimate of a fast cell: one whose current decays noticeably within a single tick.

A double layer, or a very small cell, takes most of its charge in the first milliseconds after the
drive moves, so one reading per tick misses that charge. For such a cell the board also reads the
transient after a move, and this Kalman filter fits the readings with a sum of exponentials:

    current(t) = baseline - creep * t + sum over k of (conductance[k] * response[k](t))

`response[k]` is the filtered drive as seen through a high-pass with a fixed time constant. The time
constants lie so close together that their sum fits any passive cell, which keeps the model linear
in its unknowns. The charge since the last tick is part of the state, so the filter gives the
counted charge and its uncertainty too.

"Tuned" marks a figure that was chosen on the twin's regulation benchmark, and on no real cell.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy
from numpy.typing import NDArray

from .bounds import AVERAGING_WINDOW, Outlook, Response, Witness
from .loop import HIGHEST_RESISTANCE, SAFE_DOUBTS, Expectation
from .regulator import NOISE_SIGMAS, Circuit, Transient
from .transient_check import max_ripple

Vector = NDArray[numpy.float64]

SHORTEST_TIME_CONSTANT = 0.6e-3
"""The fastest exponential of the fit, in seconds. A faster cell just follows the drive's filter."""
LONGEST_TIME_CONSTANT_TICKS = 20
"""Slower changes are left to the creep."""
TIME_CONSTANT_RATIO = 2.5
"""Between neighbouring exponentials. One in between is then fitted to about 1 %."""
STEADY_RATE = 1e-3
"""Per second. This decay is slow enough to stand for the cell's steady conductance."""
MODEL_ERROR = 0.01
"""The error of a transient's reading, as a fraction of the current that the move caused. Tuned."""
TIMING_ERROR = 0.1e-3
"""Seconds by which the moment of a conversion is uncertain. Assumed."""
OUTLIER_SIGMAS = 5
"""A reading this many standard deviations from the prediction does not fit the model."""
INFORMATIVE_SIGMAS = 2
"""A prediction that is this many times as uncertain as a reading is corrected by every reading."""
CONDUCTANCE_WANDER = 0.03
"""Per root second: how far each exponential may change the mean conductance, relatively. Tuned."""
SUDDEN_CHANGE = 0.15
"""The same from one tick to the next, as when a capacitance depends on the voltage. Assumed."""
IDLE_WANDER = 0.003
"""The same per root second while no move is large enough to learn from. Assumed."""
MAX_WANDER = 0.1
"""The relative uncertainty of the conductance at which both stop adding to it. Assumed."""
CREEP_WANDER = 0.2
"""Per root second, relative to the creep itself. Tuned."""
MIN_CREEP_WANDER = 1e-7
"""In A/s per root second. Tuned."""
CREEP_PER_JUMP = 0.03
"""Per second: the creep that a jump of the current may start, as a fraction of it. Tuned."""
CURRENT_TOLERANCE = 0.05
"""The fraction of the current by which a true reading may miss the prediction. Assumed."""
NEW_CELL_TOLERANCE = 0.2
"""The same while the cell is still being learnt, as a fraction of the tick's largest current."""
PEAK_TIMES = (2e-3, 4e-3, 7e-3, 12e-3, 20e-3)
"""Seconds after a move at which the peak current is looked for."""

# The places in the state vector.
_CURRENT = 0
_CHARGE = 1
_CREEP = 2
_CONDUCTANCES = slice(3, None)


class _DriveHistory(NamedTuple):
    """What is left of the drive's earlier moves at one moment, in volts."""

    responses: Vector
    unfiltered: float
    """The part that has not yet passed the filter behind the DAC."""


class FastCellEstimate:
    """The loop estimate for a fast cell. It takes the place of `LoopEstimate`."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._most = 1 / circuit.shunt
        span = LONGEST_TIME_CONSTANT_TICKS * circuit.period / SHORTEST_TIME_CONSTANT
        powers = numpy.arange(math.ceil(math.log(span, TIME_CONSTANT_RATIO)) + 1)
        time_constants = SHORTEST_TIME_CONSTANT * TIME_CONSTANT_RATIO**powers
        self._rates: Vector = numpy.append(1 / time_constants, STEADY_RATE)
        self._window = min(circuit.period, AVERAGING_WINDOW)

        # The effect of a move of one volt, for each exponential.
        self._unit_move = move = _DriveHistory(numpy.zeros_like(self._rates), 1.0)
        next_tick, area = self._advance(move, circuit.period)
        self._at_next_tick, self._over_tick = next_tick.responses, area / circuit.period
        self._over_window = self._advance(move, self._window)[1] / self._window
        self._over_next_window = self._advance(next_tick, self._window)[1] / self._window
        self._at_peak_times = [self._advance(move, each)[0].responses for each in PEAK_TIMES]
        self.restart(0.0, 0.0)

    def restart(self, current: float, time: float) -> None:
        """Forget the cell. Until it has been learnt again, moves are sized for the shunt alone."""
        noise, size = self._circuit.noise, len(self._rates)
        self._state: Vector = numpy.array([current, 0.0, 0.0] + [0.0] * size)
        creep = (abs(current) + noise) / self._circuit.period
        self._covariance: Vector = numpy.diag([noise, 0.0, creep] + [self._most] * size) ** 2
        self._history = _DriveHistory(numpy.zeros(size), 0.0)
        self._time = self._tick_began = time
        self._window_began = -math.inf
        self._charge_before_window = 0.0
        self._has_transient = False
        self.is_confirmed = False
        """Whether the newest reading agrees with a transient that was read before it."""
        self.counting_doubt = self._most
        """The doubt that applies to the last tick's charge. One rejected transient adds none."""
        self._seen = [current]
        """The currents that were read in this tick. Without a transient, also the most possible."""
        self.current = self.mean_current = current
        self._look_ahead(time)

    @property
    def is_ordinary(self) -> bool:
        """Whether even the cell's peak is surely under half the ripple that makes a cell fast."""
        ratio = 1 + max_ripple(self._circuit.period) / 2
        return self._outlook.peaks[0].conductance < ratio * self.least_conductance

    def shortfall(self, target: float) -> float:
        """Return by how many amperes the next tick's mean misses `target` without a move."""
        return target - self._mean_without_move

    def sag_in_tick(self, target: float) -> float:
        """Return how much of the current `target` the cell takes back from tick to tick."""
        return max(min(self.shortfall(target), abs(target)), -abs(target))

    def drop_when_stopped(self) -> float:
        """Return how far the cell's voltage must fall for the coming mean current to be zero."""
        return -self.shortfall(0.0) / self.safe_conductance - self.current * self._circuit.shunt

    def note_move(self, move: float, time: float, transient: Transient | None) -> None:
        """Take in a move of the drive in volts, and the readings that followed it, if any."""
        self._predict(time)
        self._history = self._history._replace(unfiltered=self._history.unfiltered + move)
        if move:
            # The window with the highest mean begins when the drive's filter has begun to pass it.
            self._window_began = time + self._circuit.drive_lag / 2
            self._charge_before_window = self._charge_until(self._window_began)
        if transient:
            self._let_conductances_wander(CONDUCTANCE_WANDER**2 * self._circuit.period)
            self._has_transient = self._fit_transient(transient)
        if transient and self._has_transient:
            self._seen += [each.value for each in transient.points]
        else:
            self._seen.append(self.current + move * self.highest_conductance)

    def expect(self, time: float) -> Expectation:
        """Return the current that a reading at this time should show."""
        row = self._transition(time)[0][_CURRENT]
        current, doubt = float(row @ self._state), math.sqrt(abs(row @ self._covariance @ row))
        noise = NOISE_SIGMAS * self._circuit.noise + self._circuit.drive_step * self._most
        # Up to a point, the estimate's own doubt passes for noise. Beyond that the expectation is
        # vague, and a reading needs a second one to confirm it.
        doubt *= NOISE_SIGMAS
        harmless = min(doubt, 2 * noise + NEW_CELL_TOLERANCE * max(map(abs, self._seen)))
        low, high = current - (doubt - harmless), current + (doubt - harmless)
        return Expectation(low, high, noise + harmless, CURRENT_TOLERANCE)

    def update(self, measured: float, time: float, now: float) -> None:
        """Take in a tick's reading, which was taken at `time`. The next move comes at `now`."""
        self._predict(time)
        elapsed, noise = time - self._tick_began, self._circuit.noise
        variance = noise**2
        surprise = measured - self._state[_CURRENT]
        fits = self._fits(surprise, variance)
        if not fits:  # The reading has been confirmed, so the cell itself has changed.
            self._covariance[_CURRENT, _CURRENT] += surprise**2
            self._covariance[_CREEP, _CREEP] += (surprise / elapsed / 2) ** 2
        # Moves that only answer noise would bias the conductances, so they teach nothing. But the
        # slow exponentials of a large move must be corrected for as long as they are uncertain.
        is_informative = self._covariance[_CURRENT, _CURRENT] > INFORMATIVE_SIGMAS**2 * variance
        self.is_confirmed = fits and self._has_transient
        self._correct(surprise, variance, learn=self.is_confirmed or (fits and is_informative))

        charge, previous_mean = float(self._state[_CHARGE]), self.mean_current
        # Whatever the fit says, the mean cannot lie beyond all that was measured or was possible.
        seen, margin = [*self._seen, measured], SAFE_DOUBTS * noise
        mean = min(max(charge / elapsed, min(seen) - margin), max(seen) + margin)
        self.current, self.mean_current = float(self._state[_CURRENT]), mean
        self._seen = [measured]
        if abs(jump := self.mean_current - previous_mean) > 2 * NOISE_SIGMAS * noise:
            self._covariance[_CREEP, _CREEP] += (CREEP_PER_JUMP * jump) ** 2
        self._state[_CHARGE] = self._covariance[_CHARGE] = self._covariance[:, _CHARGE] = 0.0
        self._charge_before_window -= charge
        self._tick_began, doubt_before = time, self.doubt
        self._let_conductances_wander(IDLE_WANDER**2 * elapsed)
        self._look_ahead(now)
        self._has_transient = False
        self.counting_doubt = min(self.doubt, doubt_before)
        if self.conductance < -self.doubt:  # No cell does that. A contact has changed, say.
            self.restart(measured, time)
            self.mean_current = mean

    def witness(self, time: float, drive: float, voltage: float) -> Witness:
        """Describe the newest reading for the bound on the drive."""
        return Witness(time, drive, voltage, self.current, self._most, outlook=self._outlook)

    def _look_ahead(self, now: float) -> None:
        """Work out what the regulator and the bound need to know for a move at `now`."""
        period, window = self._circuit.period, self._window
        charge = self._charge_until(now)
        self._mean_without_move = (self._charge_until(now + period) - charge) / period
        self.conductance, self.doubt = self._estimate(self._over_tick)
        """The mean current over a tick for each volt of a move, and its standard deviation."""
        self.safe_conductance = self._at_most(self._over_tick)
        final, doubt = self._estimate(self._at_next_tick)
        self.least_conductance = max(final - SAFE_DOUBTS * doubt, 0.0)
        peak = max(map(self._at_most, self._at_peak_times))
        later = float(self._transition(now + PEAK_TIMES[-1])[0][_CURRENT] @ self._state)
        self.cell_resistance = 1 / self.safe_conductance - self._circuit.shunt
        """The resistance that the cell shows on average in the tick after a move."""

        def mean_from(start: float) -> float:
            return (self._charge_until(start + window) - self._charge_until(start)) / window

        overlapping = None
        if (left := self._window_began + window - now) > 0:
            earlier = self._charge_until(now + left) - self._charge_before_window
            added = self._advance(self._unit_move, left)[1] / window
            overlapping = Response(earlier / window, self._at_most(added))
        self.highest_conductance = self._at_most(self._over_window)
        """The most by which a move of one volt can raise the mean over the averaging window."""
        self._outlook = Outlook(
            mean=Response(mean_from(now), self.highest_conductance),
            next_mean=Response(mean_from(now + period), self._at_most(self._over_next_window)),
            overlapping_mean=overlapping,
            peaks=(Response(self.current, peak), Response(later, peak)),
        )

    def _estimate(self, responses: Vector) -> tuple[float, float]:
        """Return the current that these responses add up to, and its standard deviation."""
        variance = responses @ self._covariance[_CONDUCTANCES, _CONDUCTANCES] @ responses
        return float(responses @ self._state[_CONDUCTANCES]), math.sqrt(abs(variance))

    def _at_most(self, responses: Vector) -> float:
        """Return a safe upper limit of the conductance that these responses add up to."""
        value, doubt = self._estimate(responses)
        return min(max(abs(value) + SAFE_DOUBTS * doubt, 1 / HIGHEST_RESISTANCE), self._most)

    def _fit_transient(self, transient: Transient) -> bool:
        """Learn from a transient. If it fits no plausible change of the cell, return False."""
        saved = self._state, self._covariance, self._history, self._time
        for allowed_change in (0.0, SUDDEN_CHANGE):
            self._state, self._covariance = saved[0].copy(), saved[1].copy()
            self._add_relative_variance(allowed_change**2)
            if self._fit_points(transient):
                return True
            self._state, self._covariance, self._history, self._time = saved
        # Either a reading is wrong or this is another cell. The next transient tells.
        self._add_to_variances([self._most**2] * len(self._rates))
        return False

    def _fit_points(self, transient: Transient) -> bool:
        """Take in a transient's readings in turn. Return False at the first that does not fit."""
        before = previous = float(self._state[_CURRENT])
        for time, measured in transient.points:
            slope = (measured - previous) / (time - self._time)
            self._predict(time)
            errors = (transient.noise, MODEL_ERROR * (measured - before), TIMING_ERROR * slope)
            surprise, variance = measured - self._state[_CURRENT], math.hypot(*errors) ** 2
            if not self._fits(surprise, variance):
                return False
            self._correct(surprise, variance, learn=True)
            previous = measured
        return True

    def _fits(self, surprise: float, variance: float) -> bool:
        spread = self._covariance[_CURRENT, _CURRENT] + variance
        return bool(surprise**2 < OUTLIER_SIGMAS**2 * spread)

    def _let_conductances_wander(self, relative_variance: float) -> None:
        if self.doubt < MAX_WANDER * self.conductance:
            self._add_relative_variance(relative_variance)

    def _add_relative_variance(self, variance: float) -> None:
        """Let each exponential change the mean conductance by this variance, relatively."""
        sizes = numpy.minimum(self.safe_conductance / self._over_tick, self._most)
        self._add_to_variances(variance * sizes**2)

    def _add_to_variances(self, variances: Sequence[float] | Vector) -> None:
        self._covariance[_CONDUCTANCES, _CONDUCTANCES] += numpy.diag(variances)

    def _correct(self, surprise: float, variance: float, *, learn: bool) -> None:
        """The Kalman correction, in Joseph's form, which also holds for a gain that is cut down."""
        gain = self._covariance[_CURRENT] / (self._covariance[_CURRENT, _CURRENT] + variance)
        if not learn:
            gain[_CONDUCTANCES] = 0.0
        self._state += gain * surprise
        kept = numpy.eye(len(gain))
        kept[:, _CURRENT] -= gain
        self._covariance = kept @ self._covariance @ kept.T + variance * numpy.outer(gain, gain)

    def _predict(self, time: float) -> None:
        """The Kalman prediction, from the filter's own time to this one."""
        wander = math.hypot(CREEP_WANDER * self._state[_CREEP], MIN_CREEP_WANDER)
        self._covariance[_CREEP, _CREEP] += wander**2 * abs(time - self._time)
        transition, self._history = self._transition(time)
        self._state = transition @ self._state
        self._covariance = transition @ self._covariance @ transition.T
        self._time = time

    def _charge_until(self, time: float) -> float:
        """Return the charge from the last tick's reading to this time, without a further move."""
        return float(self._transition(time)[0][_CHARGE] @ self._state)

    def _transition(self, time: float) -> tuple[Vector, _DriveHistory]:
        """Return the matrix that carries the state on to this time, and the history then."""
        seconds, responses = max(time - self._time, 0.0), self._history.responses
        history, area = self._advance(self._history, seconds)
        matrix = numpy.eye(len(self._state))
        matrix[_CURRENT, _CREEP] = -seconds
        matrix[_CURRENT, _CONDUCTANCES] = history.responses - responses
        matrix[_CHARGE, _CURRENT] = seconds
        matrix[_CHARGE, _CREEP] = -(seconds**2) / 2
        matrix[_CHARGE, _CONDUCTANCES] = area - responses * seconds
        return matrix, history

    def _advance(self, history: _DriveHistory, seconds: float) -> tuple[_DriveHistory, Vector]:
        """Return the history after this time, and the integral of each response until then."""
        rates, lag_rate = self._rates, 1 / self._circuit.drive_lag
        kept, left = numpy.exp(-rates * seconds), math.exp(-lag_rate * seconds)
        passed = history.unfiltered * lag_rate / (lag_rate - rates) * (kept - left)
        responses = history.responses * kept + passed
        area = (history.unfiltered * (1 - left) + history.responses - responses) / rates
        return _DriveHistory(responses, history.unfiltered * left), area
