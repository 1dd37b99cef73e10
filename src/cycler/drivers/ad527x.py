"""AD5270 and AD5271: the digital rheostats that dim the light.

Only two frames are ever sent. Command 3, and bit 0 of the control register, would burn the
chip's one-time memory.
"""

from .ports import Pin, SpiBus

SPI_MODE = 1
DATA_BITS = 10
WRITE_WIPER = 0x0400
UNLOCK_WIPER = 0x1C02


class AD5270:
    BITS = 10

    def __init__(self, bus: SpiBus, select: Pin) -> None:
        self._bus = bus
        self._select = select
        self._send(UNLOCK_WIPER)

    def set_wiper(self, value: int) -> None:
        if not 0 <= value < 1 << self.BITS:
            raise ValueError(f"wiper value {value} is out of range")
        self._send(WRITE_WIPER | value << (DATA_BITS - self.BITS))

    def _send(self, frame: int) -> None:
        self._bus.transfer(self._select, SPI_MODE, [frame >> 8, frame & 0xFF])


class AD5271(AD5270):
    BITS = 8
