"""What both families of sensors share: their channels, `cells.csv`, and a lost base station."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..core.clock import sleep
from ..core.slow_source import Channel, Link, Source
from ..drivers import Ports
from . import tables

ADVICE = "Check its cable and power, and that this user is in the group dialout."
_RETRY = 5.0


class StationError(Exception):
    """A base station does not answer as it should. The text is a clause."""


class Sensor(NamedTuple):
    address: int
    cell: int
    correct: Callable[[float], float]


@dataclass(frozen=True)
class Settings:
    port: str
    sensors: Sequence[Sensor]
    spare: bool
    """The rig measures these cells too."""


class Monitor(Source):
    def __init__(self, settings: Settings, ports: Ports, lifetime: float) -> None:
        self.settings = settings
        self.part = f"base station on {settings.port}"
        self.tables = {tables.CELLS: tables.CELLS_HEADER}
        self._clock = ports.clock
        self._tried = False
        self._lost: str | None = None
        self._voltages = {
            cell: Channel(
                None, "cell_voltage", f"sensor of cell {cell}", lifetime, spare=settings.spare
            )
            for _, cell, _ in settings.sensors
        }
        self.channels = list(self._voltages.values())

    @property
    def ready(self) -> bool:
        return self._tried

    async def run(self, link: Link) -> None:
        while True:
            try:
                await self._session(link)
            except (StationError, OSError) as error:
                cause = str(getattr(error, "strerror", None) or error)
                if cause != self._lost:
                    link.report("warning", f"The {self.part} is lost: {cause}. {ADVICE}")
                self._lost = cause
                self._failed(link)
                self._tried = True
            await sleep(self._clock, _RETRY)

    async def _session(self, link: Link) -> None:
        """Open the port, work until that fails, and close it."""
        raise NotImplementedError

    def _failed(self, link: Link) -> None:
        """The base station is lost, for now."""

    def _connected(self, link: Link) -> None:
        if self._lost:
            link.report("sensor", f"The {self.part} answers again.")
        self._tried, self._lost = True, None

    def _log(
        self,
        link: Link,
        cell: int,
        measured: float | None,
        arrival: float,
        voltage: float,
        temperature: float | None = None,
    ) -> None:
        """Both times are the clock's."""
        if moment := link.moment():
            times = (
                None if each is None else round(moment.test_time_at(each), 4)
                for each in (measured, arrival)
            )
            wall = round(moment.wall - (self._clock.now() - arrival), 3)
            link.add_row(tables.CELLS, (cell, *times, round(voltage, 5), temperature, wall))
