"""A serial line to an emulated instrument, in virtual time."""

from typing import Protocol

from ..core.clock import Clock


class Peer(Protocol):
    """An instrument at the far end."""

    def receive(self, data: bytes, now: float) -> None: ...

    def next_due(self) -> float:
        """When it next has something to do, or infinity."""

    def transmit(self, now: float) -> bytes:
        """What it has sent by now."""


class TwinSerial:
    def __init__(self, peer: Peer, clock: Clock) -> None:
        self._peer = peer
        self._clock = clock

    def write(self, data: bytes) -> None:
        self._peer.receive(data, self._clock.now())

    async def read(self, timeout: float) -> bytes:
        clock, deadline = self._clock, self._clock.now() + timeout
        while not (data := self._peer.transmit(clock.now())) and clock.now() < deadline:
            await clock.sleep_until(min(self._peer.next_due(), deadline))
        return data

    async def close(self) -> None:
        pass
