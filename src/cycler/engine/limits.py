"""The supervisor: ends the run when the cell stays beyond a limit."""

from ..core.errors import Trip
from ..core.sample import Sample
from ..core.slow_source import Channel
from ..core.units import Dimension, amps, duration, show, volts
from ..plan import SLOW_LIMITS, Bounds
from .procedure import Procedure

PERSISTENCE = 0.2
"""Seconds beyond a limit that trip it: a margin over one wrong tick and the regulator's answer."""
_FORGIVEN = 0.5
"""Of a tick beyond, by each tick inside. So a limit that is crossed in every other tick trips."""


class Supervisor:
    def __init__(self, limits: Bounds, period: float) -> None:
        self.limits = limits
        self._ticks = max(round(PERSISTENCE / period), 2)
        self._beyond = 0.0
        self._slow_beyond: dict[Channel, int] = {}

    def check(self, sample: Sample) -> None:
        limits = self.limits
        low, high = limits.voltage
        # While the path closes, the rig takes away a current that its drive's drift has caused.
        if low <= sample.voltage <= high and (
            abs(sample.current) <= limits.current or sample.switching
        ):
            if self._beyond:
                self._beyond = max(self._beyond - _FORGIVEN, 0.0)
            return
        # The regulator was not shown a late reading, so the next one is no second chance.
        if sample.late and low <= sample.voltage <= high and self._beyond + 2 >= self._ticks:
            return
        self._beyond += 1
        if self._beyond >= self._ticks:
            raise Trip(self.describe(sample))

    def describe(self, sample: Sample) -> str:
        low, high = self.limits.voltage
        if low <= sample.voltage <= high:
            return (
                f"The current limit tripped: {amps(sample.current)} is beyond "
                f"{amps(self.limits.current)}. Check the cell and its leads for a short circuit."
            )
        side, limit = ("above", high) if sample.voltage > high else ("below", low)
        return (
            f"The voltage limit tripped: {sample.voltage:.4f} V is {side} {volts(limit)}. "
            'Check the cell, and give the step a cut-off inside the limits with "until". '
            "A very small cell can pass its cut-off, so it needs a wider margin."
        )

    def check_totals(self, procedure: Procedure) -> None:
        limits, counters = self.limits, procedure.counters
        if limits.time and procedure.time > limits.time:
            raise Trip(
                f"The time limit tripped: the run has lasted {duration(limits.time)}. "
                "Raise it if need be."
            )
        if limits.charge and abs(net := counters.net) > limits.charge:
            raise Trip(
                f"The charge limit tripped: the net charge is {show(net, Dimension.CHARGE)}. "
                "Check the cell, and the plan's cut-offs."
            )

    def check_slow(self, channel: Channel, value: float, *, starting: bool = False) -> None:
        """Each channel has its own count, so a good cell cannot clear a bad one's."""
        dimension = SLOW_LIMITS.get(channel.signal)
        window = getattr(self.limits, channel.signal) if dimension else None
        if dimension is None or window is None or window[0] <= value <= window[1]:
            self._slow_beyond.pop(channel, None)
            return
        self._slow_beyond[channel] = count = self._slow_beyond.get(channel, 0) + 1
        # Before the start there is nothing to lose by stopping, so one reading is enough.
        if starting or count >= channel.persistence:
            found, low, high = (show(each, dimension) for each in (value, *window))
            raise Trip(
                f"The {channel.signal.replace('_', ' ')} limit tripped: the {channel.part} reads "
                f"{found}, outside {low} to {high}. Check the cell and its surroundings."
            )
