"""LM74: a temperature sensor on the SPI bus."""

from .ports import Pin, SpiBus

SPI_MODE = 0
DEGREES_PER_CODE = 0.0625
CODE_SHIFT = 3
CONVERSION_DONE = 0b100
RANGE = (-55.0, 150.0)


class LM74:
    def __init__(self, bus: SpiBus, select: Pin) -> None:
        self._bus = bus
        self._select = select

    def read(self) -> float | None:
        """Degrees Celsius, or None if there is no valid reading."""
        # The builders' boards needed 32 clocks. The last 16 are a command to the chip: zeros
        # keep it converting, where 0xFF would shut it down.
        frame = self._bus.transfer(self._select, SPI_MODE, [0, 0, 0, 0])
        word = int.from_bytes(frame[:2], signed=True)
        if not word & CONVERSION_DONE or word == -1:  # All ones is a line that nobody drives.
            return None
        degrees = (word >> CODE_SHIFT) * DEGREES_PER_CODE
        return degrees if RANGE[0] <= degrees <= RANGE[1] else None
