"""Warns when a cell is too fast for the bench to count its charge or to keep its current up."""

from ...core.sample import Demand, Report, report_caveat
from ...core.units import amps
from .frontend import CURRENT_ACCURACY

MAX_CHARGE_ERROR = 0.05
"""The fraction of the counted charge that the manual promises not to exceed without a warning."""
SHORTEST_STRETCH = 2.0
"""Seconds of current. A shorter step is judged together with those that follow it."""
LONGEST_STRETCH = 60.0
"""Seconds of current after which a step is judged without waiting for its end."""
MIN_CURRENT_FRACTION = 0.9
"""A mean current under this fraction of the set one counts as not reached."""
PATIENCE = 2.0
"""Seconds for which the current may stay that low while the regulator learns the cell."""
PATIENCE_TICKS = 8
"""The same in ticks. Both must have passed."""


class ChargeCountWarning:
    """Adds up the uncertainty of the charge between readings, and warns once if it is too large."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._warned = False
        self._seconds = self._charge = self._uncertainty = 0.0

    def add_tick(self, seconds: float, current: float, uncertainty: float) -> None:
        """`uncertainty` is that of the mean current, and has the sign of the drive's move."""
        self._seconds += seconds
        self._charge += abs(current) * seconds
        # A move against the current takes its error back, so dithering adds up to nothing.
        self._uncertainty += (uncertainty if current > 0 else -uncertainty) * seconds
        if self._seconds >= LONGEST_STRETCH:
            self.end_stretch()

    def end_stretch(self) -> None:
        """Judge the charge so far, because the setpoint changes or the current stops."""
        if self._seconds < SHORTEST_STRETCH:
            return
        allowed = max(MAX_CHARGE_ERROR * self._charge, CURRENT_ACCURACY * self._seconds)
        if abs(self._uncertainty) > allowed and not self._warned:
            self._warned = True
            report_caveat(
                self._report,
                "The charge count is unreliable: the cell may take much of its charge between two "
                "readings, and this bench cannot measure that part to 5 %. Capacities and logged "
                'currents may be wrong. Check that the bench file has a "control_period" of at '
                "most 50 ms and a fast SPI clock, and keep the leads away from mains cables.",
            )
        self._seconds = self._charge = self._uncertainty = 0.0


class LowCurrentWarning:
    """Warns once if the bound on the current's peaks keeps its mean under the set current."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._warned = False
        self.restart()

    def restart(self) -> None:
        """Begin the wait again, because the setpoint has changed or has been reached."""
        self._ticks, self._seconds, self._charge = 0, 0.0, 0.0

    def add_tick(self, seconds: float, current: float, held_back: Demand | None) -> None:
        """`held_back` is the demand, if moves toward its set current are being kept small."""
        wanted = (held_back.high or held_back.low) if held_back else 0.0
        if not wanted or current / wanted > MIN_CURRENT_FRACTION:
            self.restart()
            return
        self._ticks += 1
        self._seconds += seconds
        self._charge += current * seconds
        if self._seconds >= PATIENCE and self._ticks >= PATIENCE_TICKS and not self._warned:
            self._warned = True
            self._report(
                "warning",
                f"The cell gets {amps(self._charge / self._seconds)} instead of {amps(wanted)}. "
                "It responds within one tick, so more could need peaks beyond the safe current. "
                "Raise the plan's current limit, and check that the bench file has the default "
                '"regulator" and a "control_period" of at most 50 ms.',
            )
