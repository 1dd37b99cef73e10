"""A serial port through pyserial-asyncio, and the splitting of what it receives into lines."""

import asyncio
import os
from typing import Any

from ..core.clock import Clock
from .ports import Serial

_MOST_UNREAD = 1 << 20


class SerialPort(asyncio.Protocol):
    def __init__(self) -> None:
        self._unread = bytearray()
        self._arrived = asyncio.Event()
        self._closed = asyncio.Event()
        self._transport: Any = None

    @classmethod
    async def open(cls, device: str, baud: int) -> "SerialPort":
        import serial
        import serial_asyncio

        port = cls()
        try:
            # Not by URL, which would let a bench file open network connections.
            line = serial.Serial(device, baud, exclusive=True)
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            raise OSError(number, os.strerror(number) if number else str(error)) from None

        class Transport(serial_asyncio.SerialTransport):  # type: ignore[misc]
            def _fatal_error(self, exc: Exception, message: str = "") -> None:
                self._abort(exc)  # An unplugged adapter is no reason for a traceback.

        port._transport = Transport(asyncio.get_running_loop(), port, line)
        return port

    def data_received(self, data: bytes) -> None:
        self._unread += data
        del self._unread[:-_MOST_UNREAD]
        self._arrived.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._closed.set()
        self._arrived.set()

    def write(self, data: bytes) -> None:
        self._transport.write(data)

    async def read(self, timeout: float) -> bytes:
        if not (self._unread or self._closed.is_set()):
            self._arrived.clear()
            try:
                async with asyncio.timeout(timeout):
                    await self._arrived.wait()
            except TimeoutError:
                return b""
        data, self._unread = bytes(self._unread), bytearray()
        if not data:
            raise OSError(None, "the port was unplugged")
        return data

    async def close(self) -> None:
        if not self._transport.is_closing():
            self._transport.abort()
        await self._closed.wait()


class Lines:
    """Text lines from a serial port, ended by LF, CR or both."""

    def __init__(self, serial: Serial, clock: Clock, longest: int = 1000) -> None:
        self.serial = serial
        self._clock = clock
        self._longest = longest
        self._lines: list[bytes] = []
        self._partial = b""

    async def next(self, deadline: float) -> str | None:
        """The next line that is not empty, or None if there is none by the deadline."""
        while not self._lines:
            left = deadline - self._clock.now()
            if left <= 0 or not (data := await self.serial.read(left)):
                return None
            *whole, rest = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
            self._partial = rest[: self._longest]
            self._lines = [line for line in reversed(whole) if line.strip()]
        return self._lines.pop().decode("ascii", "replace").strip()
