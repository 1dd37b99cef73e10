"""AD7798 (16 bits) and AD7799 (24 bits): the relay stand's three-input ADC."""

from ..core.clock import Clock, sleep
from ..core.errors import Fault
from .ports import Pin, SpiBus

SPI_MODE = 3
STATUS, MODE, CONFIGURATION, DATA, READ = 0x00, 0x08, 0x10, 0x18, 0x40
NOT_READY, OUT_OF_RANGE, NO_REFERENCE, IS_AD7799, CHANNEL = 0x80, 0x40, 0x20, 0x08, 0x07
UNIPOLAR = 0x1000
REF_DET = 0x0020
"""Without it NO_REFERENCE never rises, and a lost reference reads as full scale."""
SINGLE_CONVERSION = 0x2000
CONVERSION_TIMES = {0xA: 0.122, 0x5: 0.041, 0x3: 0.017, 0x2: 0.009}
"""By filter code, slowest first. 0xA rejects 50 and 60 Hz, and 0x5 rejects 50 Hz."""
RESET_TIME = 1e-3
_POLLS = 20


class AD779x:
    def __init__(self, bus: SpiBus, select: Pin, clock: Clock) -> None:
        self._bus = bus
        self._select = select
        self._clock = clock
        self.name = "AD7798"

    async def reset(self) -> None:
        self._send(0xFF, 0xFF, 0xFF, 0xFF)
        await sleep(self._clock, RESET_TIME)

    async def convert(self, channel: int, rate: int) -> int:
        """A 16-bit code; an input out of range gives the end of the scale. One retry."""
        for _ in range(2):
            self._send(CONFIGURATION, *(UNIPOLAR | REF_DET | channel).to_bytes(2))
            self._send(MODE, *(SINGLE_CONVERSION | rate).to_bytes(2))
            # A dead data line reads as "ready", but a working chip is busy just now.
            status = self._send(READ | STATUS, 0)[1]
            if status & NOT_READY:
                await sleep(self._clock, CONVERSION_TIMES[rate])
                for _ in range(_POLLS):
                    if not (status := self._send(READ | STATUS, 0)[1]) & NOT_READY:
                        break
                    await sleep(self._clock, CONVERSION_TIMES[rate] / _POLLS)
                if not status & (NOT_READY | NO_REFERENCE) and status & CHANNEL == channel:
                    return self._read_data(wide=bool(status & IS_AD7799))
            await self.reset()
        if status & (NOT_READY | NO_REFERENCE) == NO_REFERENCE and status & CHANNEL == channel:
            raise Fault("The stand's ADC has no reference. Check its 5 V reference and its wiring.")
        raise Fault(
            f"The stand's ADC does not convert (status {status:#04x}). Check its supply, its 5 V "
            "reference and the SPI data line."
        )

    def _read_data(self, wide: bool) -> int:
        self.name = "AD7799" if wide else "AD7798"
        code = int.from_bytes(self._send(READ | DATA, *[0] * (2 + wide))[1:])
        return min((code + 128) >> 8, 0xFFFF) if wide else code

    def _send(self, *data: int) -> list[int]:
        return self._bus.transfer(self._select, SPI_MODE, list(data))
