"""A gpiozero pin factory on the GPIO chip of the header, whichever number the kernel gave it.

gpiozero's own guesses the number. Its pins float when first claimed, go low before they go high,
ask the kernel twice for each edge, and stay claimed when closed. Importing this loads lgpio.
"""

import errno
import os
from typing import Any

import lgpio
from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin
from gpiozero.pins.local import LocalPiFactory, LocalPiPin

from ..core.errors import Fault
from .ports import OR_SIMULATE

LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
"""Of a Pi 5, a Pi 4, and the earlier ones."""
_NUMBERS = range(256)
"""The kernel has room for no more chips."""
_ANY_40_PIN_BOARD = 0xC03111
"""A Pi 4's revision. It only names the pins, so a board that gpiozero does not know works too."""


class HeaderPin(LGPIOPin):  # type: ignore[misc]
    """An output that is pulled to its first level from the claim on, also after it is closed."""

    lets_go_by_itself = True

    def __init__(self, factory: "HeaderFactory", info: Any) -> None:
        LocalPiPin.__init__(self, factory, info)
        self._handle = factory._handle
        self._pwm = self._bias = None

    def output_with_state(self, state: bool) -> None:
        bias = lgpio.SET_PULL_UP if state else lgpio.SET_PULL_DOWN
        lgpio.gpio_claim_output(self._handle, self._number, int(state), bias)
        self._bias = bias

    def _set_state(self, value: bool) -> None:
        lgpio.gpio_write(self._handle, self._number, int(value))

    def close(self) -> None:
        bias, self._bias = self._bias, None
        if bias is not None:
            lgpio.gpio_claim_input(self._handle, self._number, bias)
            lgpio.gpio_free(self._handle, self._number)


class HeaderFactory(LGPIOFactory):  # type: ignore[misc]
    def __init__(self) -> None:
        LocalPiFactory.__init__(self)
        self.pins: dict[Any, HeaderPin] = {}
        """Not the one that all factories share, so that closing this spares a script's own pins."""
        self.pin_class = HeaderPin
        self._chip, self._handle = _open_header()

    def _get_revision(self) -> int:
        return _ANY_40_PIN_BOARD


def _open_header() -> tuple[int, int]:
    """The chip's number, and lgpio's handle of it."""
    others, failures = list[str](), list[str]()
    for number in _NUMBERS:
        try:
            handle = lgpio.gpiochip_open(number)
        except lgpio.error as error:
            failures += filter(None, [_why_not(number, error)])
            continue
        if (label := lgpio.gpio_get_chip_info(handle)[3]) in LABELS:
            return number, handle
        lgpio.gpiochip_close(handle)
        others.append(label)
    if failures:
        raise Fault(f"The GPIO pins cannot be reached. {failures[0]}")
    found = f"only {', '.join(others)}" if others else "no /dev/gpiochip at all"
    raise Fault(
        f"The GPIO pins cannot be reached: this is no Raspberry Pi, since it has {found}. "
        f"On another board, name its pin library in GPIOZERO_PIN_FACTORY. {OR_SIMULATE}"
    )


def _why_not(number: int, failure: Exception) -> str | None:
    """None if there is no such chip. lgpio does not pass the cause on."""
    path = f"/dev/gpiochip{number}"
    try:
        os.close(os.open(path, os.O_RDWR))
    except FileNotFoundError:
        return None
    except OSError as error:
        refused = error.errno in (errno.EACCES, errno.EPERM)
        remedy = 'Run "sudo usermod -aG gpio $USER" and log in again.' if refused else "Reboot."
        return f"{path} cannot be opened ({error.strerror}). {remedy}"
    return f"{path} cannot be used ({failure}). Reboot."
