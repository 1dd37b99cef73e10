"""AD5680: an 18-bit DAC, used with 16 bits because the lowest two dither its output."""

from .ports import Pin, SpiBus

SPI_MODE = 1
CODES = 1 << 16
CODE_SHIFT = 4
"""Bits 19 to 4 of the 24. Bits 21 and 20 must be zero."""


class AD5680:
    def __init__(self, bus: SpiBus, select: Pin) -> None:
        self._bus = bus
        self._select = select

    def write(self, code: int) -> None:
        if not 0 <= code < CODES:
            raise ValueError(f"DAC code {code} is out of range")
        frame = code << CODE_SHIFT
        self._bus.transfer(self._select, SPI_MODE, [frame >> 16, frame >> 8 & 0xFF, frame & 0xFF])
