"""The board's chips as their datasheets describe them on the wire. They object to a wrong frame.

Nothing here shares a constant with the drivers, so that a mistake in one is caught by the other.
"""

import math
from collections.abc import Callable
from functools import partial
from math import floor


class WrongFrame(AssertionError):
    """A driver did something that the real chip would misread."""


class Chip:
    """A chip on the bus. It is its own select pin: `off` selects it, and `on` lets go."""

    MODE = 1

    def __init__(self, selected: "set[Chip]") -> None:
        self._selected = selected
        self.on: Callable[[], None] = partial(selected.discard, self)
        self.off: Callable[[], None] = partial(selected.add, self)
        self.off()  # The Pi's pins are low after boot.

    def exchange(self, data: list[int], time: float) -> list[int]:
        raise NotImplementedError


class AD7691(Chip):
    def __init__(self, selected: set[Chip]) -> None:
        super().__init__(selected)
        self.ready_at = math.inf
        """Infinite once the result has been read, or convert has fallen."""
        self._code = 0
        self._warming_up = 2

    def convert(self, code: float, time: float) -> None:
        if self in self._selected:
            raise WrongFrame("AD7691: convert rose with the select low, which is daisy-chain mode")
        if self._warming_up:
            self._warming_up -= 1
            code = 99_999.0
        if not -131072.0 < code < 131071.0:
            code = 131071.0 if code > 0 else -131072.0
        self._code = floor(code + 0.5)
        self.ready_at = time + 3.6e-6

    def exchange(self, data: list[int], time: float) -> list[int]:
        if time < self.ready_at or len(data) != 3:
            raise WrongFrame("AD7691: read 24 bits, once, 3.7 µs after convert rose")
        self.ready_at, code = math.inf, self._code
        return [code >> 10 & 0xFF, code >> 2 & 0xFF, (code & 3) * 64]


class AD5680(Chip):
    def __init__(self, selected: set[Chip], output: Callable[[float], None]) -> None:
        """`output` is given the share of the reference."""
        super().__init__(selected)
        self._output = output
        self.frozen = False

    def exchange(self, data: list[int], time: float) -> list[int]:
        if len(data) != 3 or data[0] & 0x30 or data[2] & 0x0C:
            raise WrongFrame("AD5680: 24 bits, with bits 21, 20 and the dither bits 3, 2 zero")
        if not self.frozen:
            self._output((int.from_bytes(data) >> 2 & 0x3FFFF) / 0x40000)
        return [0, 0, 0]


class AD527x(Chip):
    def __init__(self, selected: set[Chip]) -> None:
        super().__init__(selected)
        self.wiper = 512
        """In ten bits; the AD5271 ignores the lowest two."""
        self._unlocked = False

    def exchange(self, data: list[int], time: float) -> list[int]:
        frame = int.from_bytes(data)
        command, value = frame >> 10, frame & 0x3FF
        if len(data) != 2 or command > 9:
            raise WrongFrame("AD527x: 16 bits, of which the first two are zero")
        if command == 3 or (command == 7 and value & 1):
            raise WrongFrame("AD527x: this frame burns the one-time memory")
        if command == 7:
            self._unlocked = bool(value & 2)
        elif command == 1 and self._unlocked:
            self.wiper = value
        return [0, 0]


class LM74(Chip):
    MODE = 0

    def __init__(self, selected: set[Chip], temperature: Callable[[], float | None]) -> None:
        super().__init__(selected)
        self._temperature = temperature

    def exchange(self, data: list[int], time: float) -> list[int]:
        if len(data) not in (2, 4) or any(data[2:]):
            raise WrongFrame("LM74: 16 or 32 bits, and no command but 0 in the second half")
        degrees = self._temperature()
        word = 0 if degrees is None else (round(degrees * 16) << 3 | 0b111) & 0xFFFF
        return [word >> 8, word & 0xFF, 0, 0][: len(data)]


def w1_slave_text(degrees: float) -> str:
    """What the kernel shows for a DS18B20."""
    raw = round(degrees * 16)
    scratchpad = [raw & 0xFF, raw >> 8 & 0xFF, 0x4B, 0x46, 0x7F, 0xFF, 0x0C, 0x10]
    crc = 0
    for byte in scratchpad:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    dump = bytes([*scratchpad, crc]).hex(" ")
    return f"{dump} : crc={crc:02x} YES\n{dump} t={int(raw * 62.5)}\n"
