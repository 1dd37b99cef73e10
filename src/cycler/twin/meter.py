"""A DMM4020 as its serial port shows it."""

import math
from collections import deque
from collections.abc import Callable

_FULL_SCALES = {"VDC": (0.2, 2, 20, 200, 1000), "ADC": (2e-4, 2e-3, 2e-2, 0.2, 2, 10)}
_READING_TIMES = {"S": 0.4, "M": 0.05, "F": 0.01}
_COUNTS = 200_000


class TwinMeter:
    def __init__(
        self, measure: Callable[[str], float], plugged: Callable[[], bool] = lambda: True
    ) -> None:
        """`measure` is given the function, VDC or ADC."""
        self.identity = "TEKTRONIX, DMM4020, SIMULATED, 1.0"
        self.echo = False
        self._plugged = plugged
        self.delay = 0.0
        """Added to the next reply."""
        self.gain = 1.0
        self.commands: deque[str] = deque(maxlen=20)
        self._measure = measure
        self._function, self._rate, self._format = "VDC", "M", "1"
        self._range: int | None = None
        self._typed = b""
        self._queue: deque[tuple[float, str]] = deque()

    def receive(self, data: bytes, now: float) -> None:
        *lines, self._typed = (self._typed + data).split(b"\n")
        for command in (
            line.decode("ascii", "replace").strip() for line in lines if self._plugged()
        ):
            self.commands.append(command)
            takes = _READING_TIMES[self._rate] if command == "MEAS1?" else 0.02
            start = max(now, self._queue[-1][0]) if self._queue else now
            self._queue.append((start + takes + self.delay, command))
            self.delay = 0.0

    def next_due(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def transmit(self, now: float) -> bytes:
        lines = []
        while self.next_due() <= now:
            command = self._queue.popleft()[1]
            lines += [command] * self.echo + self._execute(command)
        return "".join(f"{line}\r\n" for line in lines).encode()

    def _execute(self, command: str) -> list[str]:
        match command.upper().split():
            case ["*IDN?"]:
                return [self.identity, "=>"]
            case ["MEAS1?" | "VAL1?"]:
                return [self._display() + f" {self._function}" * (self._format == "2"), "=>"]
            case ["VDC" | "ADC" as function]:
                self._function, self._range = function, None
            case ["RATE", "S" | "M" | "F" as rate]:
                self._rate = rate
            case ["FORMAT", "1" | "2" as style]:
                self._format = style
            case ["AUTO"]:
                self._range = None
            case ["RANGE", number] if number.isdigit():
                if not 1 <= int(number) <= len(_FULL_SCALES[self._function]):
                    return ["!>"]
                self._range = int(number)
            case _:
                return ["?>"]
        return ["=>"]

    def _display(self) -> str:
        value, scales = self.gain * self._measure(self._function), _FULL_SCALES[self._function]
        allowed = scales if self._range is None else scales[self._range - 1 : self._range]
        scale = next((each for each in allowed if abs(value) < each), None)
        if scale is None:
            return "+1.0E+9" if value > 0 else "-1.0E+9"
        digits, exponent = f"{round(value / scale * _COUNTS) * scale / _COUNTS:+.5E}".split("E")
        return f"{digits}E{int(exponent):+d}"
