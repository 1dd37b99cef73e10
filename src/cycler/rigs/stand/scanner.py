"""The stand's measurements: each cell's voltage through the multiplexer, and the current."""

from collections.abc import Mapping, Sequence

from ...bench import TYPICAL, Bench, to_volts
from ...drivers import AD779x, HallSensor, Multiplexer, Ports, SpiBus
from ...drivers.ad779x import CONVERSION_TIMES
from ...drivers.multiplexer import RELEASE, SETTLING

_VOLTAGE_INPUT = 0


class Scanner:
    def __init__(self, bench: Bench, ports: Ports, channels: Mapping[int, Sequence[float]]) -> None:
        stand, spi = bench.stand, bench.spi
        assert stand is not None
        select, enable = (ports.output(n, idle_high=True) for n in (stand.adc_select, stand.enable))
        address = [ports.output(number, idle_high=False) for number in stand.address]
        self.bus = SpiBus(ports.spi(spi.bus, spi.device, spi.clock))
        self.adc = AD779x(self.bus, select, ports.clock)
        self.hall = HallSensor(self.adc, stand.hall_backwards, ports.clock)
        self._multiplexer = Multiplexer(address, enable, ports.clock)
        self._coefficients = [channels.get(n + 1, TYPICAL) for n in range(stand.cells)]
        # The slowest filter with which a change of path and a whole scan fit into one tick.
        free = (
            bench.control_period - stand.break_time - max(p.closes_in for p in stand.paths) - 0.03
        )
        switching = stand.cells * (RELEASE + SETTLING) * (stand.cells > 1)
        durations = {
            code: (stand.cells + 2) * time + switching for code, time in CONVERSION_TIMES.items()
        }
        self.rate = next((code for code, time in durations.items() if time < free), min(durations))
        self.duration = durations[self.rate]

    async def code(self, cell: int) -> int:
        await self._multiplexer.select(cell)
        return await self.adc.convert(_VOLTAGE_INPUT, self.rate)

    async def voltages(self) -> list[float]:
        return [to_volts(await self.code(n), each) for n, each in enumerate(self._coefficients, 1)]

    async def current(self) -> float:
        return await self.hall.read(self.rate)
