"""The streaming sensors in a run."""

from collections.abc import Iterable

from ..core.slow_source import Link
from ..drivers import Ports
from .frames import LARGEST_SUM, Measurement
from .logger import Logger
from .monitor import Monitor, Sensor, Settings
from .timing import LoggerClock, SensorClock, Timed

_LIFETIME = 30.0
_QUIET = 10.0


class StreamingMonitor(Monitor):
    def __init__(self, settings: Settings, ports: Ports) -> None:
        super().__init__(settings, ports, _LIFETIME)
        self._ports = ports
        self._sensors = {each.address: (each, SensorClock()) for each in settings.sensors}
        self._strangers: set[int] = set()

    async def _session(self, link: Link) -> None:
        logger, clock = await Logger.open(self._ports, self.settings.port), LoggerClock()
        try:
            while True:
                await logger.command("start")  # Again after a silence: it may have restarted.
                self._connected(link)
                while block := await logger.next(_QUIET):
                    if isinstance(block, Measurement):
                        self._take(link, block, clock)
        finally:
            for sensor, own in self._sensors.values():
                self._log_all(link, sensor, own.flush())
            await logger.close()

    def _take(self, link: Link, block: Measurement, clock: LoggerClock) -> None:
        frame, arrival = block.frame, clock.arrival(block.microseconds, self._clock.now())
        if frame.address not in self._sensors:
            if frame.address and frame.address not in self._strangers:
                link.report("sensor", f"Sensor {frame.address} is not in the bench, so is ignored.")
            self._strangers.add(frame.address)
            return
        sensor, own = self._sensors[frame.address]
        resets = own.resets
        self._log_all(link, sensor, own.add(frame, arrival))
        if own.resets > resets:
            link.report("sensor", f"The sensor of cell {sensor.cell} has restarted.")
        if frame.sum < LARGEST_SUM:
            link.publish(self._voltages[sensor.cell], sensor.correct(frame.voltage))

    def _log_all(self, link: Link, sensor: Sensor, frames: Iterable[Timed]) -> None:
        """A value at full scale is no reading."""
        for frame, measured, arrival in frames:
            if frame.sum < LARGEST_SUM:
                self._log(link, sensor.cell, measured, arrival, sensor.correct(frame.voltage))
