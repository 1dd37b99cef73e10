"""The pins that close relays, on either rig."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

from ..files.schema import whole_number

SPI0_PINS = (9, 10, 11)
STROBE_TIME = 0.01
"""For which a decoder's strobe is low, as in the stand's firmware."""
Gpio = Annotated[int, whole_number(2, 27)]


class RelayWiring(NamedTuple):
    pins: tuple[int, ...]
    strobe: int | None = None
    """If there is one, the pins are a binary code that a decoder takes over when it rises."""


def require_low_at_boot(pins: Sequence[int]) -> None:
    if min(pins) <= 8:
        raise ValueError(
            f"GPIO {min(pins)} is pulled high while the Pi boots, which would close its relay. "
            "Use a pin from 12 up."
        )
