"""The real ports: spidev, gpiozero and the kernel's 1-Wire files, with their failures explained."""

import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, cast

from ..core.clock import SystemClock
from ..core.errors import Fault
from .camera import Capture, open_capture
from .ports import Pin, Spi
from .serial_line import SerialPort

_INSTALL = 'Install cycler with its "pi" extra, as docs/bench.md shows.'
_OR_SIMULATE = "To try a plan without the board, add --sim."


class OneWireFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def names(self) -> list[str]:
        return [entry.name for entry in self._folder.iterdir()]

    def read(self, name: str) -> str:
        return (self._folder / name / "w1_slave").read_text("ascii", errors="replace")


class RaspberryPi:
    def __init__(self) -> None:
        self.clock = SystemClock()
        self._opened = ExitStack()
        self._outputs: dict[int, Pin] = {}

    def output(self, number: int, *, idle_high: bool) -> Pin:
        import gpiozero

        if number in self._outputs:
            return self._outputs[number]

        try:
            with warnings.catch_warnings(action="ignore"):  # One for each backend that it tries.
                device = gpiozero.OutputDevice(number, initial_value=idle_high)
        except gpiozero.BadPinFactory:
            raise Fault(
                "The GPIO pins cannot be reached: this is no Raspberry Pi, the lgpio library is "
                'missing, or this user is not in the group "gpio". '
                f"{_INSTALL} {_OR_SIMULATE}"
            ) from None
        except ImportError as error:
            raise Fault(f"The GPIO library is missing ({error}). {_INSTALL}") from None
        except Exception as error:  # Each of gpiozero's backends has its own kind of error.
            raise Fault(
                f"GPIO {number} cannot be claimed ({error}). Stop any other program that uses "
                'it, such as another cycler run, and check that this user is in the group "gpio".'
            ) from None
        self._opened.callback(_release, device, idle_high)
        self._outputs[number] = device
        return cast(Pin, device)

    def spi(self, bus: int, device: int, frequency: float) -> Spi:
        try:
            import spidev
        except ImportError:
            raise Fault(f"The spidev library is missing. {_INSTALL} {_OR_SIMULATE}") from None
        name = f"/dev/spidev{bus}.{device}"
        spi = spidev.SpiDev()
        try:
            spi.open(bus, device)
            self._opened.callback(spi.close)
            spi.max_speed_hz = round(frequency)
        except FileNotFoundError:
            raise Fault(
                f'SPI is not enabled: {name} does not exist. Run "sudo raspi-config nonint '
                f'do_spi 0" and reboot. {_OR_SIMULATE}'
            ) from None
        except PermissionError:
            raise Fault(
                f'This user has no permission for SPI ({name}). Run "sudo usermod -aG spi $USER" '
                "and log in again."
            ) from None
        except OSError as error:
            raise Fault(
                f'SPI ({name}) cannot be set up: {error}. Check "spi" in the bench file.'
            ) from None
        return cast(Spi, spi)

    def one_wire(self, folder: Path) -> OneWireFolder:
        return OneWireFolder(folder)

    async def serial(self, device: str, baud: int) -> SerialPort:
        return await SerialPort.open(device, baud)

    def camera(self, device: str) -> Capture:
        return open_capture(device)

    def close(self) -> None:
        self._opened.close()


def _release(device: Any, idle_high: bool) -> None:
    """gpiozero would leave the pin floating, both now and again when Python exits."""
    pin = device.pin
    device.value = idle_high
    device.close()
    with suppress(AttributeError):  # PinFixedPull: GPIO 2 and 3 have resistors of their own.
        pin.function = "input"
        pin.pull = "up" if idle_high else "down"
    pin.close = lambda: None
