"""The twin as the drivers meet it: pins, an SPI bus, 1-Wire files and a clock."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..bench import Bench, MonitorBlock, StandBlock
from ..cell import CellModel, CellState
from ..drivers import Capture, Pin, open_capture
from .board import TwinBoard
from .cell_taps import Taps
from .chips import w1_slave_text
from .clock import VirtualClock
from .faults import Injection
from .meter import TwinMeter
from .polled import TwinPolledBase
from .serial import TwinSerial
from .stand import Calibrator, TwinStand
from .streaming import TwinLogger


def _idle_stand(cells: int) -> StandBlock:
    """Holds the cells of a bench that has only monitors."""
    stand = StandBlock.model_validate({"paths": [{"relay": 1, "current": "1 A"}]})
    return stand.model_copy(update={"cells": cells})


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
        self.board: TwinBoard | TwinStand
        stand = bench.stand if bench.has_rig else _idle_stand(len(bench.sensors))
        if stand and cell:
            self.board = TwinStand(stand, cell, self.clock, seed, faults)
        else:
            self.board = TwinBoard(bench, cell, self.clock, seed, faults)
        invented = tuple(f"28-00000000a{n + 1:03}" for n in range(bench.envelope.cells))
        self._rom_ids = (bench.temperature.sensors if bench.temperature else ()) or invented
        self.meters = {
            each.port: TwinMeter(self._meter_sees, lambda: "meter-off" not in self.board.broken)
            for each in bench.meters.fitted.values()
        }
        self.taps = Taps(self.board)
        self.bases = {each.port: self._base(bench, each, seed) for each in bench.monitors}
        if isinstance(self.board, TwinStand):
            self.board.analog.observers += [base.catch_up for base in self.bases.values()]
        self._idle: list[tuple[Pin, bool]] = []

    def _base(self, bench: Bench, block: MonitorBlock, seed: int) -> TwinLogger | TwinPolledBase:
        cells = {each.address: each.cell for each in bench.sensors if each.block is block}
        if block.type == "streaming":
            return TwinLogger(cells, self.taps, seed)
        return TwinPolledBase(list(cells.values()), self.taps, seed, block.firmware == "extended")

    def save(self) -> dict[str, Any]:
        cells = [cell.state for cell in self.board.analog.cells]
        saved: dict[str, Any] = {"wall": self.clock.wall(), "cells": cells}
        if isinstance(self.board, TwinStand):
            saved["hall_drift"] = self.board.zero_drift.at(self.clock.now())
        return saved

    def restore(self, saved: dict[str, Any], charge_since: float) -> None:
        """Its wall clock may have raced ahead of the real one, and must not run backwards."""
        self.clock.epoch = max(self.clock.epoch, saved.get("wall", 0.0))
        for cell, state in zip(self.board.analog.cells, saved.get("cells", ()), strict=False):
            soc, pair_voltage, *more = state
            lags, health = more or (cell.lags, 1.0)
            cell.take(CellState(soc, pair_voltage, tuple(lags), health))
        for cell in self.board.analog.cells:
            cell.soc += charge_since / cell.capacity
        self.board.analog.rewire()
        if drift := saved.get("hall_drift"):
            self.board.zero_drift.parts.append(lambda now: drift)

    def calibrator(self) -> Calibrator:
        assert isinstance(self.board, TwinStand)
        return Calibrator(self.board)

    def output(self, number: int, *, idle_high: bool) -> Pin:
        pin = self.board.pins[number]
        self._idle.append((pin, idle_high))
        pin.on() if idle_high else pin.off()
        return pin

    def spi(self, bus: int, device: int, frequency: float) -> TwinBoard | TwinStand:
        self.board.max_speed_hz = round(frequency)
        return self.board

    def one_wire(self, folder: Path) -> "Twin":
        return self

    async def serial(self, device: str, baud: int) -> TwinSerial:
        return TwinSerial(self.bases.get(device) or self.meters[device], self.clock)

    def camera(self, device: str) -> Capture:
        """A video file is not absent, so it is played as it is."""
        from .window import TwinCapture

        assert isinstance(self.board, TwinBoard)
        return (
            open_capture(device)
            if Path(device).is_file()
            else TwinCapture(self.board, self.clock.now)
        )

    def _meter_sees(self, function: str) -> float:
        assert isinstance(self.board, TwinBoard)
        analog = self.board.analog
        analog.advance(self.clock.now())
        if function == "VDC":
            return analog.terminal_voltage
        # On a resistor, the twin includes the current that the voltmeter takes.
        return (
            analog.current
            if analog.cell is None or analog.cell.chemistry != "resistor"
            else analog.voltage / 5000
        )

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
