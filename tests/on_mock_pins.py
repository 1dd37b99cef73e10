"""The `cycler` command on the hardware path, with only `spidev.SpiDev` replaced.

gpiozero runs on its mock factory, whose pins are wired to an emulated board in real time. At
exit, what the pins and the cell went through is written to board.json.
"""

import atexit
import json
import os
import sys
import types
from pathlib import Path

from battery_cycler.cell.model import CURVES
from battery_cycler.cli import main
from battery_cycler.core.clock import SystemClock
from battery_cycler.rigs import TWIN_BENCH
from battery_cycler.twin import CellModel, TwinBoard

pins = {}
bench = TWIN_BENCH.bench
board = TwinBoard(bench, CellModel("lfp", CURVES["lfp"], 0.72, 100), SystemClock())


@atexit.register  # Before gpiozero's own clean-up is registered, so that this runs after it.
def write_down():
    relays = [pins[number] for number in bench.pins.relays if number in pins]
    record = {
        "relays": [[pin.function, pin.pull, bool(pin.state)] for pin in relays],
        "truth": vars(board.analog.truth),
        "modules": sorted(sys.modules),
    }
    Path("board.json").write_text(json.dumps(record))


class SpiDev:
    __slots__ = ()  # So that setting no_cs, cshigh or lsbfirst fails, as on some kernels.
    mode = property(fset=lambda self, value: setattr(board, "mode", value))
    max_speed_hz = property(fset=lambda self, value: setattr(board, "max_speed_hz", value))

    def open(self, bus, device):
        if error := os.environ.get("SPI_ERRNO"):
            raise OSError(int(error), os.strerror(int(error)))

    def close(self):
        pass

    def xfer2(self, data):
        return board.xfer2(data)


def wire_up():
    from gpiozero import Device
    from gpiozero.pins.mock import MockFactory, MockPin

    class WiredPin(MockPin):
        def _change_state(self, value):
            number = int(self.info.name.removeprefix("GPIO"))
            pins[number] = self
            wire = board.pins[number]
            wire.on() if value else wire.off()
            self._state = value
            return False

        def close(self):
            super().close()
            self.pull = "floating"  # As the lgpio backend does.

    sys.modules["spidev"] = types.SimpleNamespace(SpiDev=SpiDev)
    Device.pin_factory = MockFactory(pin_class=WiredPin)


wire_up()
main()
