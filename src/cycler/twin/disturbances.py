"""What makes a bench unkind without breaking it: drift, hum, and frames that arrive wrong."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Wander:
    """An error that changes with time: the sum of its ramps and its sines."""

    parts: list[Callable[[float], float]] = field(default_factory=list)

    def ramp(self, start: float, size: float, seconds: float) -> None:
        self.parts.append(lambda now: size * min((now - start) / seconds, 1.0))

    def sine(self, start: float, amplitude: float, period: float) -> None:
        self.parts.append(lambda now: amplitude * math.sin(math.tau * (now - start) / period))

    def at(self, now: float) -> float:
        return sum(part(now) for part in self.parts)


class Glitch:
    """From the next reading on and for a while, the converters' frames are wrong.

    Each frame of one chip is wrong in the same way, so that averaging does not help.
    """

    NAMES = ("slipped-frame", "random-frame", "clipped-reading")

    def __init__(self, name: str, seconds: float, dice: random.Random) -> None:
        self._name = name
        self._seconds = seconds
        self._ends: float | None = None
        self._late = dice.random() < 0.5
        self._noise = dice.getrandbits(24), dice.getrandbits(24)
        self._spared = dice.choice((None, None, 0, 1)) if name == "random-frame" else None

    def is_over(self, now: float) -> bool:
        if self._ends is None:
            self._ends = now + self._seconds
        return now >= self._ends

    def spoil(self, frame: list[int], is_voltage: bool, scale: tuple[int, int]) -> list[int]:
        """`scale` are the lowest and the highest frame of 24 bits."""
        bits = 8 * len(frame)
        word = int.from_bytes(frame)
        if self._name == "slipped-frame":
            word = word >> 1 if self._late else word << 1 & (1 << bits) - 1
        elif self._name == "random-frame" and self._spared != is_voltage:
            word = self._noise[is_voltage] >> 24 - bits
        elif self._name == "clipped-reading" and not is_voltage:
            word = scale[self._late] >> 24 - bits
        return list(word.to_bytes(len(frame)))
