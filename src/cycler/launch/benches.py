"""Opens a bench, or its twin."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..bench import Bench, BenchFile, Calibration, Corrections, Line, find_calibration
from ..cell import CellModel, any_cell
from ..core.errors import InputError
from ..core.ownership import RUN_REMEDY, own
from ..drivers import Ports, RaspberryPi
from ..monitors import Monitor, PolledMonitor, Polling, Sensor, Settings, StreamingMonitor
from ..plan import Kind, Plan
from ..rigs import Lamp, open_board
from ..twin import ERRORS, Injection, Twin

if TYPE_CHECKING:
    from ..optics import Photographer


@dataclass(frozen=True)
class Simulation:
    speed: float | None = None
    seed: int = 0
    faults: tuple[Injection, ...] = ()


@contextmanager
def own_bench(
    bench_file: BenchFile, simulated: bool, remedy: str = RUN_REMEDY
) -> Iterator[BenchFile]:
    """Lock the bench for this process, and yield it marked as owned.

    A simulation takes a separate lock, so it can run while the real bench is in use.
    """
    with ExitStack() as stack:
        if bench_file.path is not None and not bench_file.owned:
            what = "simulated bench" if simulated else "bench"
            stack.enter_context(own(what, bench_file.path, remedy))
        yield replace(bench_file, owned=True)


@contextmanager
def open_ports(
    bench_file: BenchFile, simulation: Simulation | None, cell: CellModel
) -> Iterator[Ports]:
    """Without `simulation`, the hardware."""
    with own_bench(bench_file, simulation is not None):
        ports = Twin(bench_file.bench, cell, **vars(simulation)) if simulation else RaspberryPi()
        try:
            yield ports
        finally:
            ports.close()


@contextmanager
def open_camera(
    bench_file: BenchFile, simulation: Simulation | None
) -> "Iterator[tuple[Lamp, Photographer]]":
    """Outside a run. Every relay stays open."""
    from ..optics import Photographer

    bench = bench_file.bench
    if bench.camera is None:
        raise InputError(f'{bench_file.path} has no camera. Add "camera: {{device: /dev/video0}}".')
    calibration = find_calibration(bench_file, simulation is not None) if bench_file.path else None
    with open_ports(bench_file, simulation, any_cell()) as ports:
        parts = open_board(bench, ports, corrections_of(bench_file, calibration), lambda *_: None)
        yield parts.lamp, Photographer(ports, bench.camera.settings())


def open_monitors(
    bench: Bench, ports: Ports, corrections: Corrections, plan: Plan | None = None
) -> list[Monitor]:
    """Nothing is sent until they run."""
    monitors: list[Monitor] = []
    kinds = plan.kinds if plan else frozenset()
    for block in bench.monitors:
        sensors = [
            Sensor(each.address, each.cell, corrections.sensors.get(each.name, Line()).at)
            for each in bench.sensors
            if each.block is block
        ]
        settings = Settings(block.port, sensors, spare=bench.envelope.cells > 1)
        if block.type == "streaming":
            monitors.append(StreamingMonitor(settings, ports))
        else:
            may_balance = block.allow_balancing or Kind.BALANCE in kinds
            polling = Polling(block.every, block.burst_delay, may_balance, kinds, bench.envelope)
            monitors.append(PolledMonitor(settings, ports, polling))
    return monitors


def corrections_of(bench_file: BenchFile, calibration: Calibration | None) -> Corrections:
    if bench_file.path is None:
        return ERRORS[bench_file.bench.kind].corrections
    return calibration.corrections if calibration else Corrections()
