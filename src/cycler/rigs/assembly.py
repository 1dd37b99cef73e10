"""Builds the rig and the slow sources that a bench file describes, on real or emulated ports."""

from dataclasses import dataclass
from pathlib import Path

from ..bench import Bench, Corrections
from ..core.clock import Clock
from ..core.sample import Report
from ..core.slow_source import Source
from ..drivers import LM74, AD7691Pair, Pin, Ports, SpiBus
from .board.drive import Drive
from .board.frontend import FrontEnd
from .board.interlock import Interlock
from .board.lamp import Lamp
from .board.meters import MeterSource, open_meters
from .board.rig import Board
from .board.startup import Startup
from .relays import open_relays
from .rig import Rig
from .stand.rig import Stand
from .stand.scanner import Scanner
from .stand.switch import PathSwitch
from .thermometers import BoardThermometer, OneWireThermometers


@dataclass(frozen=True)
class Assembly:
    bench: Bench
    """With what was found at the start, such as the sensors' ROM ids, filled in."""
    rig: Rig
    sources: tuple[Source, ...]
    lamp: Lamp | None


@dataclass(frozen=True)
class BoardParts:
    interlock: Interlock
    front: FrontEnd
    drive: Drive
    bus: SpiBus
    selects: dict[int, Pin]
    lamp: Lamp

    def startup(self, clock: Clock) -> Startup:
        return Startup(self.front, self.drive, self.interlock, clock)


def open_board(bench: Bench, ports: Ports, corrections: Corrections, report: Report) -> BoardParts:
    pins = bench.pins
    current, plus, minus = open_relays(bench.wiring, ports)
    interlock = Interlock((current, plus, minus), bench.relay_time, ports.clock, report)
    # Every chip is selected after boot, also those that this bench does not use.
    selects = {number: ports.output(number, idle_high=True) for number in pins.selects}
    convert = ports.output(pins.convert, idle_high=False)
    bus = SpiBus(ports.spi(bench.spi.bus, bench.spi.device, bench.spi.clock))
    adcs = AD7691Pair(
        bus, convert, (selects[pins.current_adc], selects[pins.voltage_adc]), ports.clock
    )
    front = FrontEnd(bench, adcs, corrections, ports.clock)
    drive = Drive(bus, selects[pins.dac], front.revision, corrections.drive, interlock)
    leds = [selects[number] for number in (pins.red, pins.green, pins.blue)]
    return BoardParts(
        interlock, front, drive, bus, selects, Lamp(bus, leds, bench.rheostats, corrections.light)
    )


def open_stand(
    bench: Bench, ports: Ports, corrections: Corrections, report: Report
) -> tuple[PathSwitch, Scanner]:
    assert bench.stand is not None
    return PathSwitch(bench.stand, ports, report), Scanner(bench, ports, corrections.channels)


def assemble(bench: Bench, ports: Ports, corrections: Corrections, report: Report) -> Assembly:
    sources: list[Source] = []
    rig: Rig
    temperature, lamp = bench.temperature, None
    if bench.stand:
        switch, scanner = open_stand(bench, ports, corrections, report)
        rig = stand = Stand(bench, scanner, switch, ports.clock, report)
        sources.append(stand)
    else:
        parts = open_board(bench, ports, corrections, report)
        rig = board = Board(bench, parts.front, parts.drive, parts.interlock, ports.clock, report)
        lamp = parts.lamp
        if temperature and temperature.type == "lm74":
            sources.append(
                BoardThermometer(LM74(parts.bus, parts.selects[bench.pins.lm74]), ports.clock)
            )
        for quantity, meter in open_meters(bench, ports).items():
            trim = bench.meters.trim or bench.meters.fitted[quantity].trim
            sources.append(MeterSource(meter, board.recent, parts.front if trim else None, ports))
    if temperature and temperature.type == "ds18b20":
        wire = ports.one_wire(Path(temperature.folder))
        found = OneWireThermometers(wire, temperature.sensors, bench.most_thermometers, ports.clock)
        sources.insert(0, found)
        temperature = temperature.model_copy(update={"sensors": found.rom_ids})
    return Assembly(
        bench.model_copy(update={"temperature": temperature}), rig, tuple(sources), lamp
    )
