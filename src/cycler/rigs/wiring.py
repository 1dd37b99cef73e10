"""The pins that close relays, on either rig, and how they are made safe."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

from ..core.errors import Fault
from ..drivers import Pin, Ports
from ..files.schema import whole_number

SPI0_PINS = (9, 10, 11)
STROBE_TIME = 0.01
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


def open_relays(wiring: RelayWiring, ports: Ports) -> list[Pin]:
    """Claim the pins, which opens the relays. One that fails does not spare the others."""
    pins, failures = [], []
    for number in wiring.pins:
        try:
            pins.append(ports.output(number, idle_high=False))
        except Fault as failure:
            failures.append(failure)
    if wiring.strobe is not None:
        strobe = ports.output(wiring.strobe, idle_high=True)
        strobe.off()
        ports.clock.spin(STROBE_TIME)
        strobe.on()
    if failures:
        raise failures[0]
    return pins
