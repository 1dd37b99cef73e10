"""The newest reading of each slow source, and its age."""

import math
from collections.abc import Sequence

from ..core.clock import Clock
from ..core.errors import Fault
from ..core.sample import Report
from ..core.slow_source import Channel
from ..core.units import duration
from .ending import STALE


class Sensors:
    def __init__(
        self, channels: Sequence[Channel], needed: set[str], clock: Clock, report: Report
    ) -> None:
        """`needed` are the signals that limits and end conditions depend on."""
        self.channels = channels
        self.logged = [each for each in channels if each.column]
        self.values: dict[Channel, float] = {}
        """Only the fresh ones."""
        self.signals: dict[str, tuple[float, float]] = {}
        self.news: list[tuple[Channel, float]] = []
        """What has come in since the supervisor last looked."""
        self._needed = needed
        self._clock = clock
        self._report = report
        self.forget()

    def require(self, needed: set[str]) -> None:
        """One that is silent already gets its lifetime once more."""
        self._needed = needed
        for channel in filter(self._is_needed, self.channels):
            self._expires.setdefault(channel, self._clock.now() + channel.lifetime)
        self._next_expiry = 0.0

    def forget(self) -> None:
        """Each channel has its lifetime from now on for a first reading."""
        for known in (self.values, self.signals, self.news):
            known.clear()
        self._expires = {each: self._clock.now() + each.lifetime for each in self.channels}
        self._next_expiry = 0.0

    @property
    def ready(self) -> bool:
        awaited = (each for each in self.channels if each.essential and self._is_needed(each))
        return all(each in self.values for each in awaited)

    def _is_needed(self, channel: Channel) -> bool:
        return channel.signal in self._needed and not channel.spare

    def publish(self, channel: Channel, value: float) -> None:
        if channel not in self._expires:
            self._report("sensor", f"The {channel.part} answers again.")
        self.values[channel] = value
        self.news.append((channel, value))
        self._expires[channel] = expiry = self._clock.now() + channel.lifetime
        self._next_expiry = min(self._next_expiry, expiry)
        self._summarise(channel.signal)

    def check_age(self, now: float) -> None:
        """Drop readings that have grown old. Raises Fault if the run cannot do without one."""
        if now < self._next_expiry:
            return
        for channel in [each for each, expiry in self._expires.items() if expiry <= now]:
            del self._expires[channel]
            self.values.pop(channel, None)
            self._summarise(channel.signal)
            silent = f"The {channel.part} has been silent for {duration(channel.lifetime)}"
            if not self._is_needed(channel):
                self._report("warning", f"{silent}. Its readings are missing until it answers.")
            elif channel.essential:
                raise Fault(f"{silent}, and the plan depends on it. Check its wiring.")
            else:
                self._report("warning", f"{silent}. Steps that wait for it end at once.")
        self._next_expiry = min(self._expires.values(), default=math.inf)

    def _summarise(self, signal: str) -> None:
        channels = [each for each in self.channels if each.signal == signal]
        values = [self.values[each] for each in channels if each in self.values]
        if any(each not in self._expires and self._is_needed(each) for each in channels):
            self.signals[signal] = STALE
        elif values:
            self.signals[signal] = min(values), max(values)
        else:
            self.signals.pop(signal, None)
