"""The streaming sensors and their logger: adaptive sampling, the queue, drift and collisions."""

import heapq
import math
import random
import struct
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..monitors import Frame
from .cell_taps import Taps

_VOLTS_PER_COUNT = 1.5 * 2.5 / 10230
_LABEL, _FRAME = 101, 231
_THRESHOLD, _KEEP_ALIVE, _SLOTS = 70, 200, 34
_CRANKING_RATE = 5.0


@dataclass(order=True)
class Sent:
    end: float
    start: float
    measured: float
    frame: Frame
    collided: bool = field(default=False, compare=False)


class TwinSensor:
    """Its firmware, run from event to event in ticks of its own clock."""

    def __init__(self, address: int, error: float, time: float) -> None:
        """`error` is that of its clock, which wanders by a further 0.1 % every half hour."""
        self.address, self.error = address, error
        self.restart(time)

    def restart(self, time: float) -> None:
        self.queue: deque[tuple[int, int, float]] = deque()
        self._time = time
        self._register = (0x01000000 | self.address) << 1 | 0x08000000
        self._label = self._queued_at = self._reference = 0
        self._left = 0
        """Ticks until the end of the frame that is waiting or on the air."""
        self._sending: tuple[Frame, float] | None = None

    def next_wait(self) -> int:
        shifted = self._register << 1
        self._register = (shifted | (shifted >> 28 ^ shifted >> 19) & 1) & 0x0FFFFFFF
        return 3334 + self._register % 3332

    def run(self, until: float, counts: Callable[[float], int], steady: bool) -> list[Sent]:
        """`steady` means that `counts` is the same throughout."""
        sent: list[Sent] = []
        tick = 1e-4 * (1 + self.error + 0.001 * math.sin(self._time / 286 + self.address))
        while True:
            if self._sending and self._left < _LABEL:  # The label in progress is thrown away.
                if (end := self._time + self._left * tick) > until:
                    return sent
                sent.append(Sent(end, end - _FRAME * tick, self._sending[1], self._sending[0]))
                self._time, self._sending = end, None
                self._take(live=False)
                continue
            labels = int((until - self._time) / tick / _LABEL)
            if labels < 1:
                return sent
            value = counts(self._time)
            changed = abs(value - self._reference) > _THRESHOLD
            due = self._queued_at + _KEEP_ALIVE - self._label
            labels = 1 if changed or not steady else min(labels, max(due, 1))
            labels = min(labels, self._left // _LABEL) if self._sending else labels
            self._time += labels * _LABEL * tick
            self._label += labels
            self._left -= labels * _LABEL
            on_air = self._sending and self._left < _FRAME
            if (changed or labels >= due) and not on_air:
                self._reference = value
                if len(self.queue) < _SLOTS:
                    self._queued_at = self._label
                    self.queue.append((value, self._label, self._time - _LABEL / 2 * tick))
                if not self._sending:
                    self._take(live=True)

    def _take(self, live: bool) -> None:
        if self.queue:
            (value, label, measured), wait = self.queue.popleft(), self.next_wait()
            frame = Frame(live, wait, self.address, value, label % 65536, len(self.queue))
            self._sending, self._left = (frame, measured), wait + _FRAME


class TwinLogger:
    def __init__(self, cells: Mapping[int, int], taps: Taps, seed: int) -> None:
        """`cells` are by address."""
        self._random = draw = random.Random(seed)
        self.sensors = [TwinSensor(a, draw.uniform(-0.03, 0.03), draw.uniform(0, 2)) for a in cells]
        self.loss = 0.0
        """On top of collisions."""
        self.on_frame: Callable[[Sent], None] | None = None
        self.measuring = self.reporting = False
        self._cells, self._taps = cells, taps
        self._air: list[Sent] = []
        self._lost = dict.fromkeys(cells, 0)
        self._out = self._typed = b""
        self._time: float | None = None
        self._zero = 0.0

    def receive(self, data: bytes, now: float) -> None:
        if "base-off" in self._taps.broken:
            return
        *commands, self._typed = (self._typed + data).replace(b"%", b"\r").split(b"\r")
        for command in commands:
            known = command in (b"start", b"stop", b"fer")
            self._out += command + b"\n\r" + (b"OK\r\n" if known else b"NOK\r\n")
            self.measuring = {b"start": True, b"stop": False}.get(command, self.measuring)
            self.reporting ^= command == b"fer"

    def next_due(self) -> float:
        return (self._time or 0.0) + 0.1

    def transmit(self, now: float) -> bytes:
        self._taps.advance(now)
        self.catch_up(now)
        out, self._out = self._out, b""
        return b"" if "base-off" in self._taps.broken else out

    def catch_up(self, now: float) -> None:
        """The cells have had their present voltages since the call before."""
        if self._time is None:
            self._zero = now
        self._time, time = now, now - self._zero
        if self._taps.happened("sensor-reset"):
            self.sensors[-1].restart(time)
        for sensor in self.sensors:
            cell = self._cells[sensor.address]
            level, ripple = self._taps.voltage(cell), self._taps.ripple(cell)

            def counts(at: float, level: float = level, ripple: float = ripple) -> int:
                volts = level + ripple * math.sin(math.tau * _CRANKING_RATE * at)
                return min(max(round(volts / _VOLTS_PER_COUNT), 0), 10230)

            for sent in sensor.run(time, counts, not ripple):
                if not (sensor is self.sensors[-1] and "radio-silent" in self._taps.broken):
                    self._send(sent)
        # Until then, another frame that overlaps it could still come to its end.
        while self._air and self._air[0].end < time - 0.04:
            self._deliver(heapq.heappop(self._air))

    def _send(self, sent: Sent) -> None:
        for other in self._air:
            if other.start < sent.end and sent.start < other.end:
                other.collided = sent.collided = True
        heapq.heappush(self._air, sent)

    def _deliver(self, sent: Sent) -> None:
        address = sent.frame.address
        if sent.collided or self._random.random() < self.loss:
            self._lost[address] += 1
            return
        lost, self._lost[address] = self._lost[address], 0
        if self.on_frame:
            self.on_frame(sent)
        if self.measuring:  # Its crystal is 30 ppm fast.
            microseconds = round(sent.end * 1.00003e6) % 2**32
            self._out += b"#215" + sent.frame.encode() + microseconds.to_bytes(4) + b"\n"
            if self.reporting:
                self._out += b"#210" + struct.pack(">BHHHhB", address, 0, 0, 0, lost, 0) + b"\n"
