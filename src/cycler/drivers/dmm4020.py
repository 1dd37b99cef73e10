"""Tektronix DMM4020 and Fluke 8808A: one bench multimeter under two names, on RS-232."""

import re
from dataclasses import dataclass

from .ports import Ports
from .serial_line import Lines

FUNCTIONS = {"voltage": "VDC", "current": "ADC"}
RATES = {"slow": "S", "medium": "M", "fast": "F"}
DONE, NOT_UNDERSTOOD, NOT_EXECUTED = "=>", "?>", "!>"
OVERLOAD = 1e9
QUERY_INTERVAL = 0.5
"""The builders found anything faster unreliable."""
TIMEOUT = 3.0
_QUIET = 0.2
_IDENTITY = re.compile(r"[A-Za-z]+, *\w+, *.*")
_MODELS = re.compile(r"DMM4020|8808A", re.IGNORECASE)
_READING = re.compile(r"([-+]?\d+\.?\d*E[-+]?\d{1,2})(?: *(VDC|ADC))?")


class MeterError(Exception):
    """The meter is gone or out of step. The next call opens it again."""


@dataclass(frozen=True)
class MeterSettings:
    port: str
    quantity: str
    baud: int = 9600
    rate: str = "slow"
    range: int | None = None
    """The meter's own number for a range, or None for automatic."""


class DMM4020:
    def __init__(self, ports: Ports, settings: MeterSettings) -> None:
        self.settings = settings
        self.identity = ""
        self._ports = ports
        self._clock = ports.clock
        self._lines: Lines | None = None
        self._next_query = 0.0

    async def read(self) -> float | None:
        """A fresh reading in V or A, or None for an overload."""
        try:
            lines = self._lines or await self._connect()
            await self._clock.sleep_until(self._next_query)
            self._next_query = self._clock.now() + QUERY_INTERVAL
            reply = await self._ask(lines, "MEAS1?")
            found = _READING.fullmatch(reply)
            if not found or found[2] not in (None, FUNCTIONS[self.settings.quantity]):
                raise MeterError(
                    f'it answered "{reply[:40]}" instead of a {self.settings.quantity}'
                )
        except BaseException as error:
            # Whatever is still on its way belongs to this query, and must not answer the next.
            await self.close()
            if isinstance(error, OSError):
                raise MeterError(error.strerror or str(error)) from None
            raise
        value = float(found[1])
        return None if abs(value) >= OVERLOAD else value

    async def close(self) -> None:
        lines, self._lines = self._lines, None
        if lines:
            await lines.serial.close()

    async def _connect(self) -> Lines:
        settings = self.settings
        self._lines = lines = Lines(
            await self._ports.serial(settings.port, settings.baud), self._clock
        )
        self.identity = await self._identify(lines)
        if not _MODELS.search(self.identity):
            raise MeterError(f'it is "{self.identity[:60]}", not a DMM4020 or 8808A')
        ranging = "AUTO" if settings.range is None else f"RANGE {settings.range}"
        for command in (
            FUNCTIONS[settings.quantity],
            f"RATE {RATES[settings.rate]}",
            ranging,
            "FORMAT 1",
        ):
            if reply := await self._ask(lines, command):
                raise MeterError(f'it answered "{reply[:40]}" to {command}')
        return lines

    async def _identify(self, lines: Lines) -> str:
        """The meter answers in order, so every older reply comes before its name."""
        lines.serial.write(b"*IDN?\r\n")
        deadline, identity = self._clock.now() + TIMEOUT, ""
        while line := await lines.next(deadline):
            if _IDENTITY.fullmatch(line):
                identity = line
            elif line == DONE and identity:
                deadline = min(deadline, self._clock.now() + _QUIET)
        if not identity:
            raise MeterError("it does not answer")
        return identity

    async def _ask(self, lines: Lines, command: str) -> str:
        """What comes before the prompt, without the echo that the front panel may have set."""
        lines.serial.write(command.encode() + b"\r\n")
        deadline, replies = self._clock.now() + TIMEOUT, []
        while (line := await lines.next(deadline)) != DONE:
            if line is None:
                raise MeterError(f"it does not answer {command}")
            if line in (NOT_UNDERSTOOD, NOT_EXECUTED):
                verb = "understand" if line == NOT_UNDERSTOOD else "execute"
                raise MeterError(f"it did not {verb} {command}")
            if line != command:
                replies.append(line)
        return " ".join(replies)
