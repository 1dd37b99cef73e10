"""All that a driver can touch. The Raspberry Pi provides it, or else the twin."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ..core.clock import Clock
from ..core.errors import Fault
from .camera import Capture

INSTALL = 'Install cycler with its "pi" extra, as docs/bench.md shows.'
OR_SIMULATE = "To try a plan without the board, add --sim."
_TIMED_FOR, _TIMINGS = 0.02, 3
_GAPLESS, _LONGEST = 96, 4096
"""Bytes. A Pi 4 pauses after each byte of a shorter transfer, and spidev takes no longer one."""


class Pin(Protocol):
    @property
    def on(self) -> Callable[[], None]: ...

    @property
    def off(self) -> Callable[[], None]: ...


class Spi(Protocol):
    """The part of `spidev.SpiDev` that is used."""

    mode: int
    max_speed_hz: int

    def xfer2(self, data: list[int], /) -> list[int]: ...


class OneWire(Protocol):
    """The kernel's folder of 1-Wire devices. Both calls block, and may raise OSError."""

    def names(self) -> list[str]: ...

    def read(self, name: str) -> str:
        """The text of a device's `w1_slave` file."""


class Serial(Protocol):
    def write(self, data: bytes) -> None: ...

    async def read(self, timeout: float) -> bytes:
        """What has arrived, or nothing after the time-out. Raises OSError if the port is gone."""

    async def close(self) -> None: ...


class Ports(Protocol):
    @property
    def clock(self) -> Clock: ...

    def output(self, number: int, *, idle_high: bool) -> Pin:
        """A GPIO output by its BCM number, at its idle level when first claimed."""

    def spi(self, bus: int, device: int, frequency: float) -> Spi: ...

    def one_wire(self, folder: Path) -> OneWire: ...

    async def serial(self, device: str, baud: int) -> Serial:
        """8N1. Raises OSError."""

    def camera(self, device: str) -> Capture:
        """Blocks."""

    def close(self) -> None:
        """Release everything, leaving each pin pulled to its idle level."""


class SpiBus:
    """A bus whose chips are selected by GPIO pins, active low."""

    def __init__(self, device: Spi) -> None:
        self._device = device
        self._mode: int | None = None

    def in_mode(self, mode: int) -> Spi:
        """Call this before selecting a chip: a change of mode can move the clock line."""
        if mode != self._mode:
            self._mode = None  # After a failure the device may be in either mode.
            try:
                self._device.mode = mode
            except OSError as error:
                raise bus_fault(error) from error
            self._mode = mode
        return self._device

    def measure_clock(self, asked: float, clock: Clock) -> float | None:
        """The kernel divides another clock, and tells nobody what came of it. No chip may be
        selected. A long transfer less a short one leaves the time on the wire.
        """
        short = min(max(int(asked * _TIMED_FOR / 8), _GAPLESS), _LONGEST // 2)

        def quickest(length: int) -> float:
            times = []
            for _ in range(_TIMINGS):
                began = clock.now()
                try:
                    self._device.xfer2([0] * length)
                except OSError as error:
                    raise bus_fault(error) from error
                times.append(clock.now() - began)
            return min(times)

        seconds = quickest(2 * short) - quickest(short)
        return 8 * short / seconds if seconds > 0 else None

    def transfer(self, select: Pin, mode: int, data: list[int]) -> list[int]:
        device = self.in_mode(mode)
        select.off()
        try:
            return device.xfer2(data)
        except OSError as error:
            raise bus_fault(error) from error
        finally:
            select.on()


def bus_fault(error: OSError) -> Fault:
    return Fault(f"The SPI bus failed ({error}). Reboot the Pi, and check the board's connector.")
