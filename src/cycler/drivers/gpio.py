"""The header's GPIO pins through gpiozero, from their first claim until they are let go."""

import os
import sys
import tempfile
import warnings
from contextlib import ExitStack, chdir, suppress
from typing import Any, cast

from ..core.errors import Fault
from .ports import INSTALL, OR_SIMULATE, Pin


class Gpio:
    def __init__(self) -> None:
        self._opened = ExitStack()
        self._outputs: dict[int, Pin] = {}
        self._factory: Any = None

    def output(self, number: int, *, idle_high: bool) -> Pin:
        import gpiozero

        if number not in self._outputs:
            factory = self._factory = self._factory or self._open_factory()
            try:
                device = gpiozero.OutputDevice(number, initial_value=idle_high, pin_factory=factory)
            except Exception as error:  # Each of gpiozero's backends has its own kind of error.
                raise Fault(
                    f"GPIO {number} cannot be claimed ({error}). Stop the program that uses it, "
                    'such as another cycler run; "gpioinfo" lists the lines that are in use.'
                ) from None
            self._opened.callback(_release, device, idle_high)
            self._outputs[number] = cast(Pin, device)
        return self._outputs[number]

    def close(self) -> None:
        self._opened.close()

    def _open_factory(self) -> Any:
        """One that the user has named, or that their script has set up, is used as it is."""
        from gpiozero import Device

        named = os.environ.get("GPIOZERO_PIN_FACTORY")
        if not named and Device.pin_factory is None:
            _import_lgpio()
            from .header_chip import HeaderFactory

            factory = HeaderFactory()
            self._opened.callback(factory.close)
            return factory
        if named and named.lower() == "lgpio":
            _import_lgpio()
        try:
            with warnings.catch_warnings(action="ignore"):
                Device.ensure_pin_factory()
        except Exception as error:
            raise Fault(
                f'The pin factory "{named}" cannot be opened ({error}). Unset '
                f"GPIOZERO_PIN_FACTORY, or name another. {OR_SIMULATE}"
            ) from None
        return Device.pin_factory


def _import_lgpio() -> None:
    """It makes a pipe in the working folder as it loads, and needs only the open end afterwards."""
    if "lgpio" in sys.modules:
        return
    try:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            import lgpio  # noqa: F401
    except ImportError as error:
        raise Fault(f"The lgpio library is missing ({error}). {INSTALL} {OR_SIMULATE}") from None
    except OSError as error:
        raise Fault(
            f"The lgpio library cannot make its pipe ({error}). Set TMPDIR to a folder that you "
            "may write, and unset LG_WD."
        ) from None


def _release(device: Any, idle_high: bool) -> None:
    """Leave the pin pulled to its idle level, and free for another program."""
    pin, factory = device.pin, device.pin_factory
    device.value = idle_high
    device.close()
    if getattr(pin, "lets_go_by_itself", False):
        return
    # gpiozero's own pins are left floating, both now and again when Python exits.
    with suppress(AttributeError):  # PinFixedPull: GPIO 2 and 3 have resistors of their own.
        pin.function = "input"
        pin.pull = "up" if idle_high else "down"
    pin.close = lambda: None
    if type(factory).__name__ == "LGPIOFactory":  # It would keep the line until Python exits.
        sys.modules["lgpio"].gpio_free(factory._handle, pin._number)
        del factory.pins[pin.info]
