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
"""The same in ticks. Both must have passed, unless the setpoint ends sooner than `PATIENCE`."""
BENCH_ADVICE = (
    'Check that the board is calibrated, and that the bench file has the default "regulator", a '
    '"control_period" of at most 50 ms and a fast SPI clock. Keep the leads away from mains cables.'
)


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
                f"currents may be wrong. {BENCH_ADVICE}",
            )
        self._seconds = self._charge = self._uncertainty = 0.0


class LowCurrentWarning:
    """Warns once if the bound on the current's peaks keeps its mean under the set current."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._warned = False
        self._restart()

    def add_tick(self, seconds: float, current: float, held_back: Demand | None) -> None:
        """`held_back` is the demand, if moves toward its set current are being kept small."""
        self._wanted = (held_back.high or held_back.low) if held_back else 0.0
        if not self._wanted or current / self._wanted > MIN_CURRENT_FRACTION:
            self._restart()
            return
        self._ticks += 1
        self._seconds += seconds
        self._charge += current * seconds
        if self._seconds >= PATIENCE:
            self._judge()

    def end_setpoint(self) -> None:
        """Judge a pulse that ends before it has reached its set current."""
        self._judge()
        self._restart()

    def _restart(self) -> None:
        self._ticks, self._seconds, self._charge = 0, 0.0, 0.0

    def _judge(self) -> None:
        if self._ticks < PATIENCE_TICKS or self._warned:
            return
        self._warned = True
        self._report(
            "warning",
            f"The cell gets {amps(self._charge / self._seconds)} instead of {amps(self._wanted)}. "
            "It responds within one tick, so more could need peaks beyond the safe current. "
            f"Raise the plan's current limit. {BENCH_ADVICE}",
        )
