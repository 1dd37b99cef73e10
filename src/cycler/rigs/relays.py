"""What both rigs' interlocks share: claiming the relays' pins, and what can go wrong with them."""

from collections.abc import Callable, Iterable

from ..bench import STROBE_TIME, RelayWiring
from ..core.errors import Fault
from ..drivers import Pin, Ports


class Refused(Exception):
    """The program asked for a transition that is not allowed, which is a bug."""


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


def move_pins(moves: Iterable[Callable[[], None]], *, closing: bool) -> str | None:
    """Gives what failed. A failure ends a closing, but spares no other pin of an opening."""
    failure = None
    for move in moves:
        try:
            move()
        except Exception as error:
            failure = (
                f"A relay's GPIO pin cannot be set ({error}). Disconnect the cell by hand, "
                "then reboot the Pi."
            )
            if closing:
                break
    return failure
