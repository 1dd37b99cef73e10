"""The polled sensors and their base station, with the faults of their firmware.

Noise, radio loss and the sensors' heating are assumed, since none of them was ever measured.
"""

import math
import random
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .board import ROOM_TEMPERATURE
from .cell_taps import Taps

_VOLTS_PER_COUNT = 5 / 4096
_SAMPLES, _FRAME = 700, 25
_DELAY = 82.4e-6
_DIE = 1761
_RATES = {**{m: 50 * m for m in range(1, 21)}, 21: 2000, 22: 4000, 23: 6000, 24: 8000, 25: 10000}
_REPLIES = {
    "7": "Sample Voltage and Temperature",
    "8": "Send Voltage and Temperature",
    "11": "Sample Temperature MSP430",
    "16": "Balancing on \0",
    "17": "Balancing off\0",
}
_KNOWN = (*_REPLIES, "0", "13", "14", "15", "20", "21")

Script = Iterator[float | str]
"""What the base does: it prints each text as a line, and is busy for each number of seconds."""


@dataclass
class Sensor:
    cell: int
    configured: bool = False
    voltage: int = 0
    temperature: int = 0
    """One buffer, for the TMP102 and the die."""
    record: list[int] = field(default_factory=list)
    unread: int = 0
    heat: float = ROOM_TEMPERATURE
    load: bool = False
    flag: bool = False
    """That it is balancing, which the off command forgets to clear."""
    stopped: bool = False
    next_tick: float = math.inf
    ticks: int = 0
    hot: bool = False
    bled: float = 0.0
    """Seconds of load."""


class TwinPolledBase:
    def __init__(self, cells: Sequence[int], taps: Taps, seed: int, extended: bool) -> None:
        self.sensors = [Sensor(cell) for cell in cells]
        self.counter = 0
        self.loss = 0.01
        """Of radio packets. A tenth as many clock edges are missed."""
        self.commands: deque[str] = deque(maxlen=50)
        self._taps, self._extended = taps, extended
        self._random = random.Random(seed)
        self._script: Script | None = None
        self._due = self._time = self._heated_to = 0.0
        self._typed, self._action, self._rate, self._in_menu = b"", "", 1000, False
        self._frames = [0] * len(cells)
        self._frame = [0] * _FRAME

    def receive(self, data: bytes, now: float) -> None:
        if self._script or "base-off" in self._taps.broken:
            return
        typed, end, _ = (self._typed + data).partition(b"\r")
        self._typed = b"" if end else typed
        if end:
            self.commands.append(typed.decode("ascii", "replace"))
            self._script, self._due = self._obey(self.commands[-1]), now

    def next_due(self) -> float:
        return self._due if self._script else math.inf

    def transmit(self, now: float) -> bytes:
        out = ""
        while self._script and self._due <= now:
            self._time = self._due
            self.catch_up(self._time)
            step = next(self._script, None)
            if step is None:
                self._script = None
            elif isinstance(step, str):
                out += step + "\r"
                self._due += 1e-3 * (len(step) + 1)
            else:
                self._due += step
        return out.encode("latin-1")

    def catch_up(self, now: float) -> None:
        """The loads heat the sensors, and their regulators tick."""
        if self._taps.happened("sensor-reset"):
            self.sensors[-1] = Sensor(self.sensors[-1].cell, heat=self.sensors[-1].heat)
        while self._heated_to < now:
            end = min(now, *(each.next_tick for each in self.sensors))
            seconds, self._heated_to = end - self._heated_to, end
            for sensor in self.sensors:
                load = sensor.load or (sensor.bled > 0 and "stuck-load" in self._taps.broken)
                settled = ROOM_TEMPERATURE + 75 * load
                sensor.heat += (sensor.heat - settled) * math.expm1(-seconds / 50)
                if load:
                    sensor.bled += seconds
                    self._taps.bleed(sensor.cell, self._taps.voltage(sensor.cell) / 10 * seconds)
                if sensor.next_tick <= end:
                    self._regulate(sensor)

    def _regulate(self, sensor: Sensor) -> None:
        sensor.ticks += 1
        sensor.hot = sensor.heat > 59 or (sensor.hot and sensor.heat >= 34)
        sensor.flag = sensor.ticks < 1200 and self._convert(sensor) > 2620
        sensor.load = sensor.flag and not sensor.hot
        sensor.next_tick += 0.5 if sensor.flag and not sensor.stopped else math.inf

    def _restart_timer(self, sensor: Sensor) -> None:
        if sensor.flag:
            sensor.next_tick = min(sensor.next_tick, self._time + 0.5)

    def _convert(self, sensor: Sensor) -> int:
        counts = self._taps.voltage(sensor.cell) / _VOLTS_PER_COUNT + self._random.gauss(0, 0.6)
        return min(max(round(counts), 0), 4095)

    def _hears(self, sensor: Sensor) -> bool:
        silent = sensor is self.sensors[-1] and "radio-silent" in self._taps.broken
        return sensor.configured and not silent and self._random.random() >= self.loss

    def _obey(self, typed: str) -> Script:
        if self._in_menu:
            self._in_menu = False
            self._rate = _RATES.get(int(typed) if typed.isdigit() else 0, self._rate)
            yield from self._burst()
            return
        if typed in _REPLIES:
            yield _REPLIES[typed]
        # Anything else repeats the action before, without its reply.
        self._action = typed if typed in _KNOWN else {"17": "8"}.get(self._action, self._action)
        self._taps.advance(self._time)
        match self._action:
            case "0":
                yield 5.0
                for number, sensor in enumerate(self.sensors, 1):
                    sensor.configured = True
                    awake = self._hears(sensor)
                    yield (
                        f"Sensor {number:03} is awake"
                        if awake
                        else f"No answer from sensor {number:03}"
                    )
            case "8" | "21":
                yield from self._read()
            case "13":
                self._in_menu = True
                yield "Bitte Burstfrequenz eingeben:"
                yield from (f"{choice:2} -> {rate}Hz" for choice, rate in _RATES.items())
            case "14":
                for place, sensor in enumerate(self.sensors):
                    self._frames[place] = sensor.unread // _FRAME * self._hears(sensor)
                    sensor.unread = 0
            case "15":
                yield from self._read_burst()
            case _:
                for sensor in filter(self._hears, self.sensors):
                    self._broadcast(sensor)
                yield 0.5 if self._action == "16" else 0.02

    def _broadcast(self, sensor: Sensor) -> None:
        match self._action:
            case "7" | "20":
                sensor.voltage = self._convert(sensor)
                sensor.temperature = round(sensor.heat * 16) % 4096
                self._restart_timer(sensor)
            case "11":
                sensor.temperature = _DIE
            case "16":
                sensor.flag, sensor.stopped = True, False
                self._restart_timer(sensor)
            case "17":
                sensor.load, sensor.stopped, sensor.next_tick = False, True, math.inf

    def _line(self, values: str, width: int) -> str:
        """The counter is a signed 16-bit number, and the line's end is in a fixed place."""
        return f"{(self.counter + 32768) % 65536 - 32768:04}{values}".ljust(width, "\0")[:width]

    def _read(self) -> Script:
        lines = []
        for sensor in self.sensors:
            heard = self._hears(sensor)
            yield 0.02 if heard else 0.245
            if heard:
                self._restart_timer(sensor)
            values = (sensor.voltage, sensor.temperature, _DIE) if heard else (-1, -1, -1)
            text = ", V{:04}, T{:04}, T{:04}".format(*values)
            lines.append(
                self._line(text, 25) if self._action == "21" else self._line(text[:14], 18)
            )
        self.counter += 1
        yield from lines

    def _burst(self) -> Script:
        armed = list(filter(self._hears, self.sensors))
        for sensor in armed:
            sensor.record, sensor.unread = [], _SAMPLES
            sensor.configured = self._rate <= 4000  # Any faster, and its supply collapses.
        started = self._time
        yield "Burstmode has start"
        for n in range(_SAMPLES):
            yield max(started + 0.018 + _DELAY + n / self._rate - self._time, 0.0)
            self._taps.advance(self._time)
            for sensor in armed:
                missed = self._random.random() < self.loss / 10
                sensor.record.append(4095 if missed else self._convert(sensor))
        yield 0.51

    def _read_burst(self) -> Script:
        """In the original firmware several sensors answer at once, and only one is asked for."""
        collide = len(self.sensors) > 1 and not self._extended
        for place, sensor in enumerate(self.sensors[: 1 if collide else None]):
            frames, self._frames[place] = self._frames[place], 0
            yield f"{frames:03X}\0\xa5\n"
            for start in range(0, frames * _FRAME, _FRAME):
                if self._hears(sensor) and not collide:
                    self._frame = sensor.record[start : start + _FRAME]
                for count in self._frame:
                    yield self._line(f" V{count:04}", 11)
                    self.counter += 1
                yield 0.1
