"""The doctor's tests of the measuring board."""

import statistics
from collections.abc import AsyncIterator

from ..bench import Bench, Corrections
from ..core.clock import sleep
from ..core.errors import Fault
from ..core.units import amps, volts
from ..drivers import LM74, Ports
from ..rigs import NO_CELL_BELOW, BoardParts, open_board, open_stand
from ..rigs.board import faults
from .findings import Doubt, Finding, attempt
from .timing import judge_spi_clock, judge_tick

_NOISIEST_CURRENT = {"rev-a": 15e-6, "rev-b": 3e-6}
_NOISIEST_VOLTAGE = 1e-3


class BoardExam:
    def __init__(self, bench: Bench, ports: Ports, corrections: Corrections) -> None:
        self._bench = bench
        self._ports = ports
        self._corrections = corrections
        self._parts: BoardParts | None = None
        self._voltage = 0.0

    async def findings(self) -> AsyncIterator[Finding]:
        """After a failure that makes the rest unsafe or meaningless, they are skipped."""
        yield (spi := await attempt("SPI", self._spi))
        yield (gpio := await attempt("GPIO", self._gpio))
        blocked = next((each.part for each in (spi, gpio) if each.verdict == "FAIL"), None)
        tests = (
            ("revision", self._revision, True),
            ("current ADC", self._current_adc, False),
            ("SPI clock", self._spi_clock, False),
            ("tick", self._tick, False),
            ("LM74", self._lm74, False),
            ("relays", self._relays, True),
            ("cell", self._cell, False),
            ("DAC", self._dac, False),
            ("voltage ADC", self._voltage_adc, False),
        )
        try:
            for part, test, needed in tests:
                if blocked:
                    yield Finding(part, "skip", f"needs {blocked}")
                    continue
                yield (finding := await attempt(part, test))
                if needed and finding.verdict == "FAIL":
                    blocked = part
        finally:
            if self._parts:
                self._parts.interlock.shut_down()

    async def _spi(self) -> str:
        spi = self._bench.spi
        self._ports.spi(spi.bus, spi.device, spi.clock)
        return f"bus {spi.bus}.{spi.device} can be opened"

    async def _gpio(self) -> str:
        pins = self._bench.pins
        for number in (*pins.relays, *pins.selects, pins.convert):
            self._ports.output(number, idle_high=number in pins.selects)
        return "every pin can be claimed"

    async def _revision(self) -> str:
        self._parts = open_board(self._bench, self._ports, self._corrections, lambda *_: None)
        self._front = self._parts.front
        self._startup = self._parts.startup(self._ports.clock)
        await self._startup.check_revision(drive=3.0)
        return self._bench.kind

    async def _current_adc(self) -> str:
        await self._startup.measure_zero()
        noise = self._front.code_noise * self._front.amps_per_code
        found = f"offset {amps(self._front.current_offset)}, noise {amps(noise)}"
        if noise > _NOISIEST_CURRENT[self._bench.kind]:
            raise Fault(f"{found}, which is too much. Check the board's supply and its grounding.")
        return found

    async def _spi_clock(self) -> str:
        assert self._parts
        return judge_spi_clock(self._parts.bus, self._bench, self._ports.clock)

    async def _tick(self) -> str:
        front = self._front
        seconds = front.conversions * front.conversion_time
        text = judge_tick(f"a reading of {front.conversions} conversions", seconds, self._bench)
        if front.conversions < front.oversampling:
            raise Doubt(
                f"{text}. That is fewer than the {front.oversampling} of the bench, so noisier. "
                'For all, raise the SPI clock or "control_period".'
            )
        return text

    async def _lm74(self) -> str:
        assert self._parts
        front = self._front
        sensor = LM74(self._parts.bus, self._parts.selects[self._bench.pins.lm74])
        readings, codes = [], []
        for _ in range(30):
            readings.append(sensor.read())
            codes += front.codes(front.conversions)[0]
        wild = sum(abs(code - front.zero_code) > 8 * front.code_noise for code in codes)
        degrees = [each for each in readings if each is not None]
        if wild > 1:
            suspect = "The LM74 disturbs the bus" if degrees else "Something disturbs the bus"
            raise Fault(
                f"{suspect}: {wild} of {len(codes)} conversions are corrupt. Remove the LM74 if "
                "one is fitted, and use a DS18B20; otherwise lower the SPI clock."
            )
        if len(degrees) > len(readings) / 2:
            return f"{statistics.median(degrees):.1f} °C, and the ADCs are undisturbed"
        if self._bench.temperature and self._bench.temperature.type == "lm74":
            raise Fault('It does not answer. Check that it is fitted, or remove "temperature".')
        return "none answers, and the ADCs are undisturbed"

    async def _relays(self) -> str:
        await self._startup.check_current_relay()
        unconnected = (await self._startup.average()).voltage
        self._voltage = (await self._startup.sense()).voltage
        if unconnected > NO_CELL_BELOW and abs(unconnected - self._voltage) < 2e-3:
            raise Fault(faults.WELDED_POLES)
        self._noise = self._voltage_noise()
        return "the current relay is open, and no current flows with the poles closed"

    async def _cell(self) -> str:
        if self._voltage < -NO_CELL_BELOW:
            raise Fault(faults.reversed_cell(self._voltage))
        if self._voltage < NO_CELL_BELOW:
            raise Doubt(faults.no_cell(self._voltage) + " A pole relay may also have failed.")
        return f"{self._voltage:.4f} V"

    async def _dac(self) -> str:
        error = await self._startup.loop_back(max(self._voltage, 0.5))
        if error is None:
            raise Doubt(
                "Loopback shows nothing, so the DAC and the current relay are untested. Test them "
                'over a resistor with "cycler calibrate meter".'
            )
        return f"follows in loopback, {volts(error)} off; the current relay closes"

    async def _voltage_adc(self) -> str:
        if self._noise == 0 and self._voltage > NO_CELL_BELOW:
            raise Fault("Its code never changes. Check its select line and its supply.")
        if self._noise > _NOISIEST_VOLTAGE and self._voltage > NO_CELL_BELOW:
            raise Fault(
                f"noise {volts(self._noise)}, which is too much. Shorten and twist the leads."
            )
        return f"noise {volts(self._noise)}"

    def _voltage_noise(self) -> float:
        codes = self._front.codes(16 * self._front.conversions)[1]
        low, _, high = statistics.quantiles(codes, n=4)
        return max((high - low) / 1.349, 0.3 * (len(set(codes)) > 1)) * self._front.volts_per_code


async def live_readings(bench: Bench, ports: Ports, corrections: Corrections) -> AsyncIterator[str]:
    """Twice a second, with the poles closed if the board is sound enough for that."""
    if bench.stand:
        _, scanner = open_stand(bench, ports, corrections, lambda *_: None)
        await scanner.adc.reset()
        while True:
            codes = [str(await scanner.code(n + 1)) for n in range(bench.stand.cells)]
            yield (
                f"cell codes {' '.join(codes)}   current {await scanner.current():+.3f} A, "
                "not zeroed"
            )
            await sleep(ports.clock, 0.25)
    parts = open_board(bench, ports, corrections, lambda *_: None)
    startup = parts.startup(ports.clock)
    try:
        try:
            await startup.check_board(drive=3.0)
            await startup.sense()
        except Fault as fault:
            parts.interlock.shut_down()
            yield f"Every relay stays open. {fault}"
        while True:
            reading = parts.front.read()
            yield (
                f"voltage code {reading.voltage_code:9.1f} = {reading.voltage:8.5f} V   "
                f"current code {reading.current_code:9.1f} = {reading.current * 1e6:+8.2f} µA   "
                f"drive {parts.drive.setting:.4f} V"
            )
            await sleep(ports.clock, 0.5)
    finally:
        parts.interlock.shut_down()
