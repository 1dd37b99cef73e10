"""Builds the rig and the slow sources that a bench file describes, on real or emulated ports."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..drivers import AD5680, LM74, AD7691Pair, Pin, Ports, SpiBus
from ..errors import Fault
from ..sample import Report
from ..source import Source
from .bench import Bench
from .board import Board
from .corrections import Corrections
from .frontend import FrontEnd
from .interlock import Interlock
from .lamp import Lamp
from .meters import MeterSource, open_meters
from .rig import Rig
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
    bus: SpiBus
    selects: dict[int, Pin]
    lamp: Lamp


def open_relays(numbers: Iterable[int], ports: Ports) -> list[Pin]:
    """Claim the relays' pins, which opens them. One that fails does not spare the others."""
    pins, failures = [], []
    for number in numbers:
        try:
            pins.append(ports.output(number, idle_high=False))
        except Fault as failure:
            failures.append(failure)
    if failures:
        raise failures[0]
    return pins


def open_board(bench: Bench, ports: Ports, corrections: Corrections, report: Report) -> BoardParts:
    pins = bench.pins
    current, plus, minus = open_relays(pins.relays, ports)
    interlock = Interlock((current, plus, minus), bench.relay_time, ports.clock, report)
    # Every chip is selected after boot, also those that this bench does not use.
    selects = {number: ports.output(number, idle_high=True) for number in pins.selects}
    convert = ports.output(pins.convert, idle_high=False)
    bus = SpiBus(ports.spi(bench.spi.bus, bench.spi.device, bench.spi.clock))
    adcs = AD7691Pair(
        bus, convert, (selects[pins.current_adc], selects[pins.voltage_adc]), ports.clock
    )
    front = FrontEnd(bench, adcs, AD5680(bus, selects[pins.dac]), corrections)
    leds = [selects[number] for number in (pins.red, pins.green, pins.blue)]
    return BoardParts(
        interlock, front, bus, selects, Lamp(bus, leds, bench.rheostats, corrections.light)
    )


def assemble(bench: Bench, ports: Ports, corrections: Corrections, report: Report) -> Assembly:
    parts = open_board(bench, ports, corrections, report)
    sources: list[Source] = []
    if (temperature := bench.temperature) and temperature.type == "lm74":
        sources.append(
            BoardThermometer(LM74(parts.bus, parts.selects[bench.pins.lm74]), ports.clock)
        )
    elif temperature:
        wire = ports.one_wire(Path(temperature.folder))
        sources.append(found := OneWireThermometers(wire, temperature.sensors, ports.clock))
        temperature = temperature.model_copy(update={"sensors": found.rom_ids})
    rig = Board(bench, parts.front, parts.interlock, ports.clock, report)
    for quantity, meter in open_meters(bench, ports).items():
        trim = bench.meters.trim or bench.meters.fitted[quantity].trim
        sources.append(MeterSource(meter, rig.recent, parts.front if trim else None, ports))
    return Assembly(
        bench.model_copy(update={"temperature": temperature}), rig, tuple(sources), parts.lamp
    )
