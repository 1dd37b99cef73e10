"""Bench multimeters in a run: logged, compared with the board, and correcting it if asked to."""

from collections import deque

from ...bench import Bench
from ...core.clock import sleep
from ...core.errors import Fault
from ...core.sample import Sample
from ...core.slow_source import Channel, Link, Source
from ...core.units import amps, volts
from ...drivers import DMM4020, MeterError, MeterSettings, Ports
from .frontend import FrontEnd

WINDOW = 2.0
"""The meter's filter is slow, so a reading may stand for any moment this far back."""
PATIENCE = 10.0
RETRY = 2.0
METER_ADVICE = "Check its cable, power and baud rate, and that this user is in the group dialout."

_TRIM_RATE = 0.1
# For each quantity: the column, the disagreement allowed as an amount and a share, and its text.
_QUANTITIES = {
    "current": ("Meter Current / A", 5e-6, 0.03, amps),
    "voltage": ("Meter Voltage / V", 0.01, 0.005, volts),
}


def open_meters(bench: Bench, ports: Ports) -> dict[str, DMM4020]:
    """Nothing is sent until the first reading."""
    return {
        quantity: DMM4020(
            ports, MeterSettings(each.port, quantity, each.baud, each.rate, each.range)
        )
        for quantity, each in bench.meters.fitted.items()
    }


class MeterSource(Source):
    def __init__(
        self,
        meter: DMM4020,
        recent: deque[Sample],
        trimmed: FrontEnd | None,
        ports: Ports,
    ) -> None:
        """`recent` are the board's newest samples."""
        self._meter = meter
        self._recent = recent
        self._trimmed = trimmed
        self._clock = ports.clock
        self._quantity = meter.settings.quantity
        self._part = f"{self._quantity} meter on {meter.settings.port}"
        self.channels = (Channel(_QUANTITIES[self._quantity][0], "meter", self._part, 3.0),)
        self._disagrees_since: float | None = None

    async def run(self, link: Link) -> None:
        state = ""
        try:
            while True:
                before = state
                try:
                    value = await self._meter.read()
                    state = "is overloaded" if value is None else f"is {self._meter.identity}"
                except MeterError as error:
                    value, state = None, f"is lost: {error}. {METER_ADVICE[:-1]}"
                if state != before:
                    link.report("meter", f"The {self._part} {state}.")
                if value is None:
                    self._disagrees_since = None
                    await sleep(self._clock, RETRY)
                else:
                    link.publish(self.channels[0], value)
                    self._compare(value)
        finally:
            await self._meter.close()

    def _compare(self, value: float) -> None:
        now, (_, amount, share, show) = self._clock.now(), _QUANTITIES[self._quantity]
        board = [getattr(each, self._quantity) for each in self._recent if each.time > now - WINDOW]
        if not board:
            return
        low, high, mean = min(board), max(board), sum(board) / len(board)
        allowed = amount + share * abs(mean)
        if low - allowed <= value <= high + allowed:
            self._disagrees_since = None
            if self._trimmed and self._recent[0].time < now - WINDOW:
                self._trim(self._trimmed, value, board, mean)
        elif self._disagrees_since is None:
            self._disagrees_since = now
        elif now - self._disagrees_since >= PATIENCE:
            raise Fault(
                f"The {self._part} disagrees with the board: it reads {show(value)} against "
                f"{show(mean)}. Check its leads and their polarity, then calibrate the board."
            )

    def _trim(self, front: FrontEnd, value: float, board: list[float], mean: float) -> None:
        """Only on a steady signal, where the meter's lag does not matter."""
        if self._quantity == "voltage":
            if max(board) - min(board) < 0.5e-3:
                front.trim_voltage(_TRIM_RATE * (value - mean))
        elif all(board) and max(board) - min(board) < 0.002 * abs(mean) + 12 * front.noise:
            front.trim_current(_TRIM_RATE * (value - mean), mean)
