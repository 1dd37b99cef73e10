"""DS18B20: a 1-Wire temperature sensor, read through the kernel's `w1_therm` driver."""

import re

from .ports import OneWire

FAMILY = "28-"
POWER_ON_VALUE = 85_000
RANGE = (-55_000, 125_000)
_REPLY = re.compile(r"((?:[0-9a-f]{2} ){9}).*YES\n.*t=(-?\d{1,7})\n?")


def find_ds18b20(wire: OneWire) -> list[str]:
    """The ROM ids on the bus, in order."""
    try:
        return sorted(name for name in wire.names() if name.startswith(FAMILY))
    except OSError:
        return []


class DS18B20:
    def __init__(self, wire: OneWire, rom_id: str) -> None:
        self._wire = wire
        self._rom_id = rom_id

    def read(self) -> float | None:
        """Degrees Celsius, or None if there is no valid reading. Blocks for 750 ms."""
        try:
            reply = _REPLY.fullmatch(self._wire.read(self._rom_id))
        except OSError:
            return None
        # A shorted line reads as all zeros, and those pass the CRC.
        if reply is None or not any(bytes.fromhex(reply[1])):
            return None
        millidegrees = int(reply[2])
        if millidegrees == POWER_ON_VALUE or not RANGE[0] <= millidegrees <= RANGE[1]:
            return None
        return millidegrees / 1000
