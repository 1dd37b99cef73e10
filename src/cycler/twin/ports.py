"""The twin as the drivers meet it: pins, an SPI bus, 1-Wire files and a clock."""

from collections.abc import Iterable
from pathlib import Path

from ..drivers import Pin
from ..rigs import Bench
from .board import TwinBoard
from .cell import CellModel
from .chips import w1_slave_text
from .clock import VirtualClock
from .faults import Injection

_ROM_ID = "28-00000000a001"


class Twin:
    def __init__(
        self,
        bench: Bench,
        cell: CellModel | None,
        *,
        speed: float | None = None,
        seed: int = 0,
        faults: Iterable[Injection] = (),
    ) -> None:
        self.clock = VirtualClock(speed)
        self.board = TwinBoard(bench, cell, self.clock, seed, faults)
        self._rom_ids = (bench.temperature.sensors if bench.temperature else ()) or (_ROM_ID,)
        self._idle: list[tuple[Pin, bool]] = []

    def output(self, number: int, *, idle_high: bool) -> Pin:
        pin = self.board.pins[number]
        self._idle.append((pin, idle_high))
        pin.on() if idle_high else pin.off()
        return pin

    def spi(self, bus: int, device: int, frequency: float) -> TwinBoard:
        self.board.max_speed_hz = round(frequency)
        return self.board

    def one_wire(self, folder: Path) -> "Twin":
        return self

    def names(self) -> list[str]:
        return ["w1_bus_master1", *self._rom_ids]

    def read(self, name: str) -> str:
        if self.board.temperature is None:
            raise FileNotFoundError(name)
        return w1_slave_text(self.board.temperature)

    def close(self) -> None:
        """Like the Pi's, and then the relays get their time to move."""
        for pin, high in self._idle:
            pin.on() if high else pin.off()
        self.board.analog.advance(self.clock.now() + 1)
