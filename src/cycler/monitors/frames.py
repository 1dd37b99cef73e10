"""What the streaming sensors send by radio, and their logger by its serial port."""

import struct
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import xor
from typing import NamedTuple

VOLTS_PER_COUNT = 1.5 * 2.5 / 1023 / 10
LARGEST_SUM = 10230
_FRAME = struct.Struct(">BHBHHH")
_LOSS = struct.Struct(">BHHHhB")
_MEASUREMENT = 15
"""Our own block: a radio frame, and the logger's microseconds at its end."""
_BLOCKS = {b"#210": _LOSS.size, b"#215": _MEASUREMENT}


class Frame(NamedTuple):
    live: bool
    """The value did not have to queue."""
    wait: int
    """Ticks of about 100 µs before it was sent."""
    address: int
    sum: int
    label: int
    queued: int

    @property
    def voltage(self) -> float:
        return self.sum * VOLTS_PER_COUNT

    def encode(self) -> bytes:
        body = _FRAME.pack(1 + 2 * self.live, *self[1:])
        return body + bytes([reduce(xor, body)])


class Measurement(NamedTuple):
    frame: Frame
    microseconds: int


class LossReport(NamedTuple):
    address: int
    too_long: int
    too_short: int
    bad_run_in: int
    lost: int
    bad_checksums: int


def decode_frame(payload: bytes) -> Frame:
    """Raises ValueError."""
    if len(payload) != _FRAME.size + 1:
        raise ValueError(f"a frame has 11 bytes, and this has {len(payload)}")
    if reduce(xor, payload):
        wanted = reduce(xor, payload[:-1])
        raise ValueError(f"its checksum is {payload[-1]:02X}, but its bytes give {wanted:02X}")
    flags, *fields = _FRAME.unpack(payload[:-1])
    if flags not in (1, 3):
        raise ValueError(f"its first byte is {flags:02X}, not 01 or 03, as in an older sensor's")
    frame = Frame(flags == 3, *fields)
    if frame.sum > LARGEST_SUM:
        raise ValueError(f"its voltage sum of {frame.sum} is beyond the ADC's {LARGEST_SUM}")
    return frame


def loss_rate(reports: Iterable[LossReport]) -> float:
    lost = [report.lost for report in reports]
    return sum(lost) / (sum(lost) + len(lost))


class Stream:
    """Splits the logger's output. Blocks go by their length, since they may hold any byte."""

    def __init__(self) -> None:
        self._unread = b""
        self._text = b""

    def feed(self, data: bytes) -> Iterator[Measurement | LossReport | str]:
        self._unread += data
        while unread := self._unread:
            size = _BLOCKS.get(unread[:4], 0)
            if len(unread) < size + 5 and any(mark.startswith(unread[:4]) for mark in _BLOCKS):
                return
            if size and unread[size + 4] == 10:
                self._unread = unread[size + 5 :]
                yield from _block(unread[4 : size + 4])
                continue
            self._unread = unread[1:]
            if unread[0] not in b"\r\n":
                self._text = self._text[-200:] + unread[:1]
            elif text := self._text.decode("ascii", "replace").strip():
                self._text = b""
                yield text


def _block(content: bytes) -> Iterator[Measurement | LossReport]:
    if len(content) == _LOSS.size:
        yield LossReport(*_LOSS.unpack(content))
        return
    try:
        yield Measurement(decode_frame(content[:11]), int.from_bytes(content[11:]))
    except ValueError:
        return
