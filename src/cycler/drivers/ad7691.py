"""AD7691: an 18-bit ADC. Two of them share a convert line, and so sample at the same instant."""

from ..core.clock import Clock
from .ports import Pin, SpiBus, bus_fault

SPI_MODE = 1
FRAME_BITS = 24
FULL_SCALE = 1 << 17
CONVERSION_TIME = 3.7e-6
UNRELIABLE_AFTER_POWER_UP = 2
# The result is the top 18 of the 24 bits, in two's complement.
_TOP_BYTE = [((byte ^ 0x80) - 0x80) << 10 for byte in range(256)]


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
        start, finish = convert.on, convert.off
        select_first, release_first = first.off, first.on
        select_second, release_second = second.off, second.on
        first_codes, second_codes = [], []
        try:
            for _ in range(conversions):
                start()  # With a select low, this edge would pick daisy-chain mode.
                spin(CONVERSION_TIME)
                select_first()
                a, b, c = transfer([0, 0, 0])
                release_first()
                select_second()
                d, e, f = transfer([0, 0, 0])
                release_second()
                finish()
                first_codes.append(_TOP_BYTE[a] + b * 4 + c // 64)
                second_codes.append(_TOP_BYTE[d] + e * 4 + f // 64)
        except OSError as error:
            first.on()
            second.on()
            convert.off()
            raise bus_fault(error) from error
        return first_codes, second_codes
