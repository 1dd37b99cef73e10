"""The base station of the polled sensors, whose firmware prints raw counts and checks nothing."""

import re
from typing import NamedTuple

from ..core.clock import Clock
from ..drivers import Lines, Serial
from .monitor import StationError

BAUD = 28_800
VOLTS_PER_COUNT = 2.5 * 2 / 4096
"""The divider of 2 is inferred."""
FRAME = 25
_FULL_SCALE = 4095
_GAP = 0.1
"""The base loses what it is sent while it is busy, and does not say when it is done."""
_RADIO_PATIENCE = 0.3
_STATUS = re.compile(r"Sensor (\d+) is awake|No answer from sensor (\d+)")
_VALUES = re.compile(r"(-?\d{3,5})[, ]+V(-?\d*)(?:[, ]+T(-?\d*)(?:[, ].*)?)?")


class Reading(NamedTuple):
    time: float
    voltage: float
    temperature: float


class _Values(NamedTuple):
    counter: int
    voltage: int | None
    temperature: int | None


def parse_values(line: str) -> _Values | None:
    """A field that is cut short, or is the -001 of a silent sensor, is None."""
    found = _VALUES.fullmatch(line)
    if not found:
        return None
    voltage, temperature = (
        int(field) if re.fullmatch(r"\d{4}", field or "") and int(field) <= _FULL_SCALE else None
        for field in found.groups()[1:]
    )
    return _Values(int(found[1]) % 65536, None if voltage == _FULL_SCALE else voltage, temperature)


def degrees(counts: int) -> float:
    return (counts - 4096 * (counts >= 2048)) * 0.0625


class PolledBase:
    def __init__(self, serial: Serial, clock: Clock, count: int) -> None:
        self.serial = serial
        self._lines = Lines(serial, clock)
        self._clock = clock
        self._count = count
        self._overflowed = False
        self._frame_before: list[int | None] = []

    async def wake(self) -> list[bool]:
        """Wakes and configures the sensors, and gives which of them answered."""
        await self._send("0")
        awake, patience = [], 8.0 + 0.5 * self._count
        while found := await self._expect(_STATUS, patience):
            awake.append(bool(found[1]))
            patience = 2 * _RADIO_PATIENCE
        if not awake:
            raise StationError("it does not answer")
        if len(awake) != self._count:
            raise StationError(
                f'its firmware has {len(awake)} sensors, but the bench says "cells: {self._count}"'
            )
        return awake

    async def poll(self, *, hold_off: bool = False) -> list[Reading | None]:
        """For each sensor, a reading that is known to be new.

        A sensor that misses the call to sample returns its old values. So its temperature buffer
        is first filled from the die sensor, whose counts are far from the TMP102's: only a
        temperature that then changes proves a new sample.

        Each sample or reply restarts a balancing timer that was stopped. With `hold_off` it is
        stopped again before its tick, half a second later, can switch the load on.
        """

        async def hold() -> None:
            if hold_off:
                await self.stop_balancing()

        await self._command("11", "Sample Temperature MSP430")
        before = await self._read()
        await hold()
        if self._overflowed:
            await self._send("20")
            sampled = self._clock.now()
        else:
            sampled = await self._command("7", "Sample Voltage and Temperature")
        await hold()
        after = await self._read()
        await hold()
        await hold()  # If a sensor missed the last one, its load would be on until the next poll.
        if not (before and after) or (after[0].counter - before[0].counter) % 65536 != 1:
            return [None] * self._count
        return [
            None
            if new.voltage is None
            or new.temperature is None
            or old.temperature in (None, new.temperature)
            else Reading(sampled, new.voltage * VOLTS_PER_COUNT, degrees(new.temperature))
            for old, new in zip(before, after, strict=True)
        ]

    async def start_balancing(self) -> None:
        await self._command("16", "Balancing on")
        await self.wait_until(self._clock.now() + 0.5)

    async def stop_balancing(self) -> None:
        await self._command("17", "Balancing off")

    async def burst(self, rate: float, start: float) -> float:
        """Gives the time of the first clock edge: `start`, unless that has passed."""
        await self._command("13", "Bitte Burstfrequenz")
        await self._expect(re.compile(r"25 ->.*"), 2.0)
        lead = 0.018  # The call to arm, and the carrier ahead of the first pulse.
        await self.wait_until(start - lead - _GAP)
        choice = {2000: 21, 4000: 22}.get(round(rate), round(rate / 50))
        return await self._command(str(choice), "Burstmode has start") + lead

    async def read_burst(self, samples: int) -> list[list[float | None]]:
        """For each sensor its voltages, with None for each gap."""
        await self._send("14")
        await self.wait_until(self._clock.now() + self._count * _RADIO_PATIENCE)
        await self._send("15")
        records = [await self._read_record(samples) for _ in range(self._count)]
        await self.wait_until(self._clock.now() + _RADIO_PATIENCE)  # It pauses after each frame.
        return records

    async def wait_until(self, deadline: float) -> None:
        while await self._lines.next(deadline) is not None:
            pass

    async def _read_record(self, samples: int) -> list[float | None]:
        header = await self._expect(re.compile(r"[0-9A-F]{3}"), 2.0)
        lines = int(header[0], 16) * FRAME if header else 0
        found: list[_Values] = []
        while len(found) < lines and (line := await self._expect(_VALUES, 2.0)):
            found += filter(None, [parse_values(line[0])])
            if (found[-1].counter - found[0].counter) % 65536 >= lines - 1:
                break
        slots = {(each.counter - found[0].counter) % 65536: each.voltage for each in found}
        if lines != samples or max(slots, default=0) != samples - 1:
            return [None] * samples  # With a line lost at either end, no sample's time is known.
        counts: list[int | None] = []
        for start in range(0, samples, FRAME):
            frame = [slots.get(slot) for slot in range(start, start + FRAME)]
            # The base prints the frame before in place of one that it did not receive.
            pairs = zip(frame, self._frame_before, strict=False)
            copied = self._frame_before and all(None in pair or len({*pair}) == 1 for pair in pairs)
            counts += [None] * FRAME if copied else frame
            self._frame_before = frame if any(frame) else self._frame_before
        return [count * VOLTS_PER_COUNT if count else None for count in counts]

    async def _read(self) -> list[_Values]:
        """Nothing unless every line came, since only their order tells whose they are."""
        if self._overflowed:
            await self._send("21")
        else:
            await self._command("8", "Send Voltage and Temperature")
        values: list[_Values] = []
        patience = 0.2 + self._count * _RADIO_PATIENCE
        while len(values) < self._count and (line := await self._expect(_VALUES, patience)):
            values += filter(None, [parse_values(line[0])])
        if len(values) < self._count or len({each.counter for each in values}) > 1:
            return []
        # From 10,000 the counter pushes the last field past the line's fixed end. The lines of
        # command 21 have a third value to lose.
        self._overflowed = values[0].counter >= 9990
        return values

    async def _send(self, command: str) -> None:
        give_up = self._clock.now() + 90
        while await self._lines.next(self._clock.now() + _GAP) is not None:
            if self._clock.now() > give_up:
                raise StationError("it talks without end, so is another instrument")
        self.serial.write(f"{command}\r".encode())

    async def _command(self, command: str, reply: str) -> float:
        """Gives when it was sent."""
        await self._send(command)
        sent = self._clock.now()
        if not await self._expect(re.compile(f"{reply}.*"), 1.0):
            raise StationError("it does not answer")
        return sent

    async def _expect(self, pattern: re.Pattern[str], patience: float) -> re.Match[str] | None:
        deadline = self._clock.now() + patience
        while (line := await self._lines.next(deadline)) is not None:
            if found := pattern.fullmatch(line.lstrip("\0").partition("\0")[0].strip()):
                return found
        return None
