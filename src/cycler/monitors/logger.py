"""The logger of the streaming sensors."""

from collections import deque

from ..core.clock import Clock
from ..drivers import Ports, Serial
from .frames import LossReport, Measurement, Stream
from .monitor import StationError

_BAUD = 115_200
_PATIENCE = 3.0


class Logger:
    def __init__(self, serial: Serial, clock: Clock) -> None:
        self._serial = serial
        self._clock = clock
        self._stream = Stream()
        self._blocks: deque[Measurement | LossReport] = deque(maxlen=1000)
        self._lines: deque[str] = deque(maxlen=20)

    @classmethod
    async def open(cls, ports: Ports, port: str) -> "Logger":
        return cls(await ports.serial(port, _BAUD), ports.clock)

    async def command(self, word: str) -> None:
        self._lines.clear()
        self._serial.write(f"{word}\r".encode())
        deadline = self._clock.now() + _PATIENCE
        while "OK" not in self._lines:
            if "NOK" in self._lines:
                raise StationError(f'it refuses "{word}"')
            if not await self._receive(deadline):
                raise StationError("it does not answer; after power-up it waits for its buttons")

    async def next(self, patience: float) -> Measurement | LossReport | None:
        deadline = self._clock.now() + patience
        while not self._blocks:
            if not await self._receive(deadline):
                return None
        return self._blocks.popleft()

    async def measure_loss(self, count: int) -> list[LossReport]:
        await self.command("start")
        settled, reporting = self._clock.now() + 5, False
        while self._clock.now() < settled:
            reporting |= isinstance(await self.next(settled - self._clock.now()), LossReport)
        if not reporting:  # The command toggles.
            await self.command("fer")
        reports: list[LossReport] = []
        heard = self._clock.now()
        while len(reports) < count:
            if isinstance(block := await self.next(10), LossReport):
                reports.append(block)
                heard = self._clock.now()
            elif self._clock.now() > heard + 10:
                raise StationError("it reports no frames; its scan has to register the sensors")
        await self.command("fer")
        return reports

    async def close(self) -> None:
        """Stops the measurement, without waiting to hear so."""
        self._serial.write(b"stop\r")
        await self._serial.close()

    async def _receive(self, deadline: float) -> bool:
        left = deadline - self._clock.now()
        data = await self._serial.read(left) if left > 0 else b""
        for item in self._stream.feed(data):
            if isinstance(item, str):
                self._lines.append(item)
            else:
                self._blocks.append(item)
        return bool(data)
