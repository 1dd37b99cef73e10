"""Notices when a step does not get the current or the voltage that it asks for."""

from ..core.sample import Demand, Report, Sample
from ..core.units import amps, volts

PATIENCE = 2.0


class Reach:
    """Warns once a step."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self.begin_step()

    def begin_step(self) -> None:
        self.missed = self._warned = False
        self._since: float | None = None

    def check(self, demand: Demand | None, sample: Sample, held_back: bool) -> None:
        """`held_back`: the drive is at a bound, or the demand was capped at the current limit."""
        if demand is None or sample.switching:
            return
        lagging = demand.rate and abs(sample.current) > 0.99 * demand.high
        if not (held_back or lagging):
            self._since, self.missed = None, False
            return
        self._demand = demand
        if self._since is None:
            self._since = sample.time
        elif sample.time - self._since >= PATIENCE:
            self._warn(sample)

    def end_step(self, sample: Sample) -> None:
        """A cell of high resistance is at its cut-off long before the patience runs out."""
        if self._since is not None:
            demand = self._demand
            wanted = max(demand.high, -demand.low)
            if demand.voltage is None and abs(sample.current) < 0.9 * wanted:
                self._warn(sample)

    def _warn(self, sample: Sample) -> None:
        self.missed = True
        if not self._warned:
            self._warned = True
            self._report(
                "warning",
                f"The drive cannot reach the setpoint: the cell takes {amps(sample.current)} at "
                f"{volts(sample.voltage)}, and a limit or the drive's range allows no more. "
                "Lower the setpoint, or check the cell's contacts.",
            )
