"""The real ports: spidev, gpiozero and the kernel's 1-Wire files, with their failures explained."""

from contextlib import ExitStack
from pathlib import Path
from typing import cast

from ..core.clock import SystemClock
from ..core.errors import Fault
from .camera import Capture, open_capture
from .gpio import Gpio
from .ports import INSTALL, OR_SIMULATE, Pin, Spi
from .serial_line import SerialPort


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
        self._gpio = Gpio()
        self._opened.callback(self._gpio.close)

    def output(self, number: int, *, idle_high: bool) -> Pin:
        return self._gpio.output(number, idle_high=idle_high)

    def spi(self, bus: int, device: int, frequency: float) -> Spi:
        try:
            import spidev
        except ImportError:
            raise Fault(f"The spidev library is missing. {INSTALL} {OR_SIMULATE}") from None
        name = f"/dev/spidev{bus}.{device}"
        spi = spidev.SpiDev()
        try:
            spi.open(bus, device)
            self._opened.callback(spi.close)
            spi.max_speed_hz = round(frequency)
        except FileNotFoundError:
            raise Fault(
                f'SPI is not enabled: {name} does not exist. Run "sudo raspi-config nonint '
                f'do_spi 0" and reboot. {OR_SIMULATE}'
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
