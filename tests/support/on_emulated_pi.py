"""The `cycler` command through the real gpiozero and lgpio, with `gpiochip.c` preloaded.

Its lines and a stand-in for `spidev.SpiDev` are wired to an emulated board in real time. At exit,
what the cell went through is written to board.json in GPIO_FOLDER. With the argument "notebook",
it runs p.yaml as a script would, and then stays.
"""

import atexit
import ctypes
import json
import os
import sys
import types
from pathlib import Path

import gpiozero.pins.local

import battery_cycler
from battery_cycler.bench import TWIN_BENCH
from battery_cycler.cell import CellModel
from battery_cycler.cell.curves import CURVES
from battery_cycler.cli import main
from battery_cycler.core.clock import SystemClock
from battery_cycler.twin import TwinBoard

CORE_CLOCK = 500e6
board = TwinBoard(TWIN_BENCH.bench, CellModel("lfp", CURVES["lfp"], 0.72, 100), SystemClock())


@atexit.register
def write_down():
    record = {"truth": vars(board.analog.truth), "modules": sorted(sys.modules)}
    Path(os.environ["GPIO_FOLDER"], "board.json").write_text(json.dumps(record))


class SpiDev:
    __slots__ = ()  # So that setting no_cs, cshigh or lsbfirst fails, as on some kernels.
    mode = property(fset=lambda self, value: setattr(board, "mode", value))

    def _divide(self, wanted):
        board.max_speed_hz = CORE_CLOCK / min(-(-CORE_CLOCK // (2 * wanted)) * 2, 65536)

    max_speed_hz = property(fset=_divide)

    def open(self, bus, device):
        if error := os.environ.get("SPI_ERRNO"):
            raise OSError(int(error), os.strerror(int(error)))

    def close(self):
        pass

    def xfer2(self, data):
        return board.xfer2(data)


@ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_int)
def on_level(line, level):
    board.pins[line].on() if level else board.pins[line].off()


hook = ctypes.c_void_p.in_dll(ctypes.CDLL(os.environ["LD_PRELOAD"]), "on_level")
hook.value = ctypes.cast(on_level, ctypes.c_void_p).value
sys.modules["spidev"] = types.SimpleNamespace(SpiDev=SpiDev)
gpiozero.pins.local.get_pi_revision = lambda: 0xC03111  # For gpiozero's own factory.

if sys.argv[1] == "notebook":
    for number in range(2):
        battery_cycler.run_plan(battery_cycler.load_plan("p.yaml"), out=f"run{number}")
    print("idle", flush=True)
    sys.stdin.read()
else:
    main()
