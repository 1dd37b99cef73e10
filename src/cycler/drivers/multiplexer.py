"""The reed relays that put one of up to twelve cells on the stand's ADC."""

from collections.abc import Sequence

from ..core.clock import Clock, sleep
from .ports import Pin

SETTLING = 0.01
RELEASE = 0.002
"""Two reed relays closed at once would short the cells between them."""


class Multiplexer:
    def __init__(self, address: Sequence[Pin], enable: Pin, clock: Clock) -> None:
        """`address` is from the lowest bit up. `enable` is active low."""
        self._address = address
        self._enable = enable
        self._clock = clock
        self._selected: int | None = None

    async def select(self, cell: int) -> None:
        """Cells count from 1. One that is selected already stays so."""
        if cell != self._selected:
            self._enable.on()
            self._selected = None
            await sleep(self._clock, RELEASE)
            for bit, pin in enumerate(self._address):
                pin.on() if (cell - 1) >> bit & 1 else pin.off()
            self._enable.off()
            await sleep(self._clock, SETTLING)
            self._selected = cell
