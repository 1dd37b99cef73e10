"""AD7691: an 18-bit ADC. Two of them share a convert line, and so sample at the same instant."""

from ..clock import Clock
from .ports import Pin, SpiBus, bus_fault

SPI_MODE = 1
FRAME_BITS = 24
FULL_SCALE = 1 << 17
CONVERSION_TIME = 3.7e-6
UNRELIABLE_AFTER_POWER_UP = 2


class AD7691Pair:
    def __init__(self, bus: SpiBus, convert: Pin, selects: tuple[Pin, Pin], clock: Clock) -> None:
        self._bus = bus
        self._convert = convert
        self._selects = selects
        self._clock = clock
        self.read(UNRELIABLE_AFTER_POWER_UP)

    def read(self, conversions: int) -> tuple[list[int], list[int]]:
        """The signed codes of each chip."""
        transfer, spin = self._bus.in_mode(SPI_MODE).xfer2, self._clock.spin
        convert, (first, second) = self._convert, self._selects
        first_codes, second_codes = [], []
        try:
            for _ in range(conversions):
                convert.on()  # With a select low, this edge would pick daisy-chain mode.
                spin(CONVERSION_TIME)
                first.off()
                a, b, c = transfer([0, 0, 0])
                first.on()
                second.off()
                d, e, f = transfer([0, 0, 0])
                second.on()
                convert.off()
                # The top 18 of 24 bits, in two's complement.
                first_codes.append(((a << 10 | b << 2 | c >> 6) ^ FULL_SCALE) - FULL_SCALE)
                second_codes.append(((d << 10 | e << 2 | f >> 6) ^ FULL_SCALE) - FULL_SCALE)
        except OSError as error:
            first.on()
            second.on()
            convert.off()
            raise bus_fault(error) from error
        return first_codes, second_codes
