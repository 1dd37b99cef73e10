"""Tests a bench part by part. The current path is never closed onto the cell."""

from collections.abc import AsyncIterator, Sequence
from functools import partial
from pathlib import Path

from ..bench import Bench, Corrections
from ..core.clock import SystemClock, in_thread
from ..core.errors import Fault
from ..core.units import amps, size
from ..drivers import DS18B20, CameraSettings, MeterError, Ports, find_ds18b20
from ..monitors import Monitor
from ..plan import OFF
from ..record import free_space
from ..rigs import METER_ADVICE, open_meters, open_stand
from ..rigs.stand.plausibility import NO_CELL_BELOW, no_cell
from ..rigs.stand.zeroing import zero_hall_sensor
from .board_exam import BoardExam
from .findings import Doubt, Finding, attempt
from .sensors import listen
from .timing import judge_spi_clock, judge_tick

_LEAST_DISK = (50e6, 1e9)


async def examine(
    bench: Bench, ports: Ports | None, corrections: Corrections, monitors: Sequence[Monitor] = ()
) -> AsyncIterator[Finding]:
    """Without `ports`, only what needs no hardware."""
    for warning in bench.warnings:
        yield Finding("bench file", "warn", warning)
    if ports is not None:
        exam = (
            _stand(bench, ports, corrections)
            if bench.stand
            else BoardExam(bench, ports, corrections).findings()
        )
        async for finding in exam:
            yield finding
        async for finding in _instruments(bench, ports):
            yield finding
        for monitor in monitors:
            async for finding in _sensors(monitor, ports):
                yield finding
    yield await attempt("disk", _disk)
    yield await attempt("clock", _clock)


async def _stand(bench: Bench, ports: Ports, corrections: Corrections) -> AsyncIterator[Finding]:
    """Closing any of its relays would pass current, so they are only shown to be open."""
    part = "SPI and GPIO"
    try:
        _, scanner = open_stand(bench, ports, corrections, lambda *_: None)
        yield Finding(part, "ok", "every pin can be claimed")
        part = "ADC"
        await scanner.adc.reset()
        began = ports.clock.now()
        voltages = await scanner.voltages()
        await scanner.current()
        seconds = ports.clock.now() - began
        yield Finding(part, "ok", scanner.adc.name)
        for number, voltage in enumerate(voltages, 1):
            missing = voltage < NO_CELL_BELOW
            text = no_cell(number, voltage) if missing else f"{voltage:.4f} V"
            yield Finding(f"cell {number}", "warn" if missing else "ok", text)
        part = "Hall sensor"
        offset = await zero_hall_sensor(scanner)
        yield Finding(part, "ok", f"offset {amps(offset)}, so no relay is welded")
        part = "tick"
        yield Finding(part, "ok", judge_tick("a scan", seconds, bench))

        async def spi_clock() -> str:
            return judge_spi_clock(scanner.bus, bench, ports.clock)

        yield await attempt("SPI clock", spi_clock)
    except Fault as fault:
        yield Finding(part, "FAIL", str(fault))


async def _instruments(bench: Bench, ports: Ports) -> AsyncIterator[Finding]:
    if bench.temperature is None:
        yield Finding("temperature", "skip", "the bench has no sensor")
    elif bench.temperature.type == "ds18b20":
        wire = ports.one_wire(Path(bench.temperature.folder))
        advice = 'Check the wiring to GPIO 4, and that "dtoverlay=w1-gpio" is in config.txt.'
        rom_ids = bench.temperature.sensors or find_ds18b20(wire)
        if not rom_ids:
            yield Finding("temperature", "FAIL", f"No DS18B20 was found. {advice}")
        for rom_id in rom_ids:
            sensor = DS18B20(wire, rom_id)
            degrees = await in_thread(sensor.read)
            if degrees is None and (degrees := await in_thread(sensor.read)) is None:
                yield Finding("temperature", "FAIL", f"{rom_id} gives no reading. {advice}")
            else:
                yield Finding("temperature", "ok", f"{rom_id}: {degrees:.1f} °C")
    if bench.camera:
        yield await attempt("camera", partial(_camera, bench.camera.settings(), ports))
    else:
        yield Finding("camera", "skip", "the bench has none")
    meters = open_meters(bench, ports)
    if not meters:
        yield Finding("meters", "skip", "the bench has none")
    for quantity, meter in meters.items():
        try:
            await meter.read()
            yield Finding(f"{quantity} meter", "ok", meter.identity)
        except MeterError as error:
            yield Finding(
                f"{quantity} meter", "FAIL", f"{meter.settings.port}: {error}. {METER_ADVICE}"
            )
        finally:
            await meter.close()


async def _sensors(monitor: Monitor, ports: Ports) -> AsyncIterator[Finding]:
    heard, warnings = await listen([monitor], ports.clock, 1, 30.0)
    if warnings:
        yield Finding("monitors", "FAIL", warnings[0])
        return
    for cell, voltages in heard.items():
        if voltages:
            yield Finding(f"sensor {cell}", "ok", f"{voltages[-1]:.3f} V")
        else:
            yield Finding(f"sensor {cell}", "FAIL", "It is silent. Check its leads and its range.")


async def _camera(settings: CameraSettings, ports: Ports) -> str:
    from ..optics import Photographer, measure

    photographer = Photographer(ports, settings)
    picture = await photographer.single(lambda light: None, OFF, 1)
    found, colour = "{}×{}".format(*picture.shape[1::-1]), measure(picture)
    if photographer.refused:
        refused = ", ".join(photographer.refused)
        raise Doubt(
            f"{found}, but it refuses to lock: {refused}. Give the plan a reference region."
        )
    if colour and colour.clipped > 0.01:
        raise Doubt(f'{found}, but overexposed. Set a lower "exposure" in the bench file.')
    found += "".join(f", {name} {value:g}" for name, value in settings.locked.items())
    return " ".join([f"{found}.", *photographer.notes]) if photographer.notes else found


async def _disk() -> str:
    free = await in_thread(lambda: free_space(Path("runs")))
    if free < _LEAST_DISK[1]:
        kind = Fault if free < _LEAST_DISK[0] else Doubt
        raise kind(f"Only {size(free)} is free here. Make room, or run on another disk.")
    return f"{size(free)} free here"


async def _clock() -> str:
    if not SystemClock().is_synchronised():
        raise Doubt(
            "It is not known to follow network time, so logged dates may be wrong; control does "
            'not depend on it. Check "date", and run "sudo timedatectl set-ntp true".'
        )
    return "follows network time"
