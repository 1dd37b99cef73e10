"""What `cycler sensors log` and `loss` do."""

import asyncio
import math
import shlex
from pathlib import Path

from ...bench import (
    Bench,
    BenchFile,
    Calibration,
    Corrections,
    find_bench,
    find_calibration,
    uncalibrated_sensors,
)
from ...cell import any_cell
from ...core.errors import Fault, InputError
from ...core.ownership import own
from ...core.signals import stop_on_signals
from ...core.states import BUG, Ending, Outcome
from ...core.units import Dimension, duration
from ...drivers import Ports
from ...files.schema import positive
from ...launch import Simulation, heading, new_folder, open_monitors, open_ports
from ...monitors import ADVICE, Logger, LossReport, Recording, StationError, loss_rate, tables
from ...record import EVENTS, Recorder, RunFolder, columns, csv_line, refuse_if_used
from ..terminal.foreground import choose_simulation, interruptible
from ..terminal.output import say, table, warn

_SHOW_EVERY = 10.0
_TWIN_MONITORS = Bench.model_validate(
    {
        "name": "twin",
        "monitors": {"type": "streaming", "port": "twin", "addresses": [*range(31, 37)]},
    }
)


def _find(bench: Path | None) -> BenchFile:
    found = find_bench(bench, needs_rig=False)
    if found.path and not found.bench.monitors:
        raise InputError(
            f'{found.path} has no monitors. Add "monitors: {{type: polled, port: /dev/ttyUSB0}}".'
        )
    return found if found.path else BenchFile(None, _TWIN_MONITORS)


def record(
    bench: Path | None, sim: bool, speed: float | None, out: Path | None, length: str | None
) -> None:
    try:
        seconds = positive(length, Dimension.DURATION).value if length else math.inf
    except ValueError as error:
        raise InputError(f"--for: {error}") from None
    found = _find(bench)
    simulation = choose_simulation(found, sim, speed)
    if simulation and not (speed or length):
        simulation = Simulation(speed=1.0)
    calibration = find_calibration(found, simulation is not None) if found.path else None
    path, stops = out or new_folder(Path("runs"), "sensors"), list[str]()
    with stop_on_signals(stops.append), own("run folder", path):
        refuse_if_used(path)
        with open_ports(found, simulation, any_cell(found.bench)) as ports:
            info = {
                **heading(simulation),
                "plan": {"name": f"sensors of {found.bench.name}"},
                "monitors": [each.model_dump() for each in found.bench.monitors],
                "calibration": calibration and calibration.as_data(),
            }
            headers = {tables.CELLS: tables.CELLS_HEADER, EVENTS: columns.EVENTS}
            folder = RunFolder.create(path, info, headers, None, {})
            say(f"Logging into {path}. Ctrl-C ends it.")
            count = asyncio.run(_record(found.bench, ports, calibration, folder, seconds, stops))
    if not count:
        raise Fault(f"No sensor was heard, so {path} holds no readings.")
    say(f"Saved {count} readings. For their plots: cycler report {shlex.quote(str(path))}")


async def _record(
    bench: Bench,
    ports: Ports,
    calibration: Calibration | None,
    folder: RunFolder,
    seconds: float,
    stops: list[str],
) -> int:
    clock, count, shown = ports.clock, 0, 0.0
    newest: dict[int, tuple[float, float]] = {}

    def report(kind: str, detail: str) -> None:
        row = round(recording.time, 3), round(clock.wall(), 3), 0, kind, detail
        recorder.add(EVENTS, csv_line(row))
        warn(f"{kind}: {detail}")

    def take(row: list[float]) -> None:
        nonlocal count
        count, newest[int(row[0])] = count + 1, (recording.time, row[3])
        recorder.add(tables.CELLS, csv_line(row))

    recorder = Recorder(folder, clock, report)
    monitors = open_monitors(
        bench, ports, calibration.corrections if calibration else Corrections()
    )
    recording, silent = Recording(monitors, clock, report, take), set[int]()
    lifetime = max(each.channels[0].lifetime for each in monitors)
    for warning in uncalibrated_sensors(bench, calibration):
        report("warning", warning)
    outcome = BUG
    try:
        async with recording:
            while recording.time < seconds and not stops:
                await recording.wait(min(0.5, seconds - recording.time + 1e-6))
                recorder.tick(clock.now())
                heard = {
                    each.cell: newest.get(each.cell, (0.0, math.nan)) for each in bench.sensors
                }
                now_silent = {n for n, (at, _) in heard.items() if recording.time > at + lifetime}
                for cell in sorted(now_silent - silent):
                    report(
                        "warning",
                        f"The sensor of cell {cell} has been silent for {duration(lifetime)}.",
                    )
                silent = now_silent
                if recording.time >= shown + max(_SHOW_EVERY, min(shown, 600)):
                    shown = recording.time
                    cells = (
                        "-" if n in silent or math.isnan(v) else f"{v:.3f} V"
                        for n, (_, v) in heard.items()
                    )
                    say(f"{duration(round(shown)):>12}  {'  '.join(cells)}")
        outcome = Outcome(Ending.FINISHED, "The log is complete.")
    except Fault as fault:
        outcome = Outcome(Ending.FAULT, str(fault))
        raise
    finally:
        await recorder.close(*outcome)
    return count


def measure_loss(bench: Path | None, sim: bool, frames: int) -> None:
    found = _find(bench)
    block = next((each for each in found.bench.monitors if each.type == "streaming"), None)
    if block is None:
        raise InputError(f"{found.path} has no streaming monitor, and only those report losses.")

    async def measure(ports: Ports, port: str) -> list[LossReport]:
        logger = await Logger.open(ports, port)
        try:
            return await logger.measure_loss(frames)
        finally:
            await logger.close()

    simulation = choose_simulation(found, sim)
    with interruptible(), open_ports(found, simulation, any_cell(found.bench)) as ports:
        say(f"Waiting for {frames} frames.")
        try:
            reports = asyncio.run(measure(ports, block.port))
        except (StationError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Fault(f"The logger on {block.port} is lost: {cause}. {ADVICE}") from None
    if any(each.lost < 0 for each in reports):
        raise Fault(
            "These sensors do not number their frames, so losses cannot be counted. "
            "Give them the test firmware."
        )
    groups = {
        str(address): [each for each in reports if each.address == address]
        for address in sorted({each.address for each in reports})
    }
    rows = (
        [name, str(len(own)), str(sum(each.lost for each in own)), f"{loss_rate(own) * 100:.1f} %"]
        for name, own in (groups | {"all": reports}).items()
    )
    say(table([["Sensor", "Received", "Lost", "Loss"], *rows]))
