"""Temperature sensors as slow sources."""

from ..core.clock import Clock, in_thread, sleep
from ..core.errors import Fault
from ..core.slow_source import Channel, Link, Source
from ..drivers import DS18B20, LM74, OneWire, find_ds18b20

INTERVAL = 2.0
LIFETIME = 15.0
"""Five DS18B20 take 4 s a round, and one bad read in a few is normal."""


class OneWireThermometers(Source):
    def __init__(self, wire: OneWire, rom_ids: tuple[str, ...], most: int, clock: Clock) -> None:
        self.rom_ids = rom_ids or _discover(wire, most)
        self._sensors = [DS18B20(wire, rom_id) for rom_id in self.rom_ids]
        self._clock = clock
        self.channels = [
            Channel(
                f"Temperature T{n} / degC",
                "temperature",
                f"temperature sensor {rom}",
                max(LIFETIME, 3.0 * len(self.rom_ids)),
            )
            for n, rom in enumerate(self.rom_ids, 1)
        ]

    async def run(self, link: Link) -> None:
        while True:
            began = self._clock.now()
            for channel, sensor in zip(self.channels, self._sensors, strict=True):
                if (degrees := await in_thread(sensor.read)) is not None:
                    link.publish(channel, degrees)
            await self._clock.sleep_until(began + INTERVAL)


def _discover(wire: OneWire, most: int) -> tuple[str, ...]:
    found = find_ds18b20(wire)
    if not found:
        raise Fault(
            "No DS18B20 temperature sensor was found. Check its wiring to GPIO 4 and that "
            '"dtoverlay=w1-gpio" is in config.txt, or remove "temperature" from the bench file.'
        )
    if len(found) > most:
        raise Fault(
            f"{len(found)} DS18B20 temperature sensors were found ({', '.join(found)}). "
            f'List up to {most} as "sensors" under "temperature" in the bench file.'
        )
    return tuple(found)


class BoardThermometer(Source):
    channels = (
        Channel("Ambient Temperature / degC", "temperature", "LM74 temperature sensor", LIFETIME),
    )

    def __init__(self, sensor: LM74, clock: Clock) -> None:
        self._sensor = sensor
        self._clock = clock

    async def run(self, link: Link) -> None:
        while True:
            if (degrees := self._sensor.read()) is not None:
                link.publish(self.channels[0], degrees)
            await sleep(self._clock, INTERVAL)
