"""Puts a run together, new or resumed: hardware or twin, the rig on it, and a run folder."""

import itertools
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from pydantic import ValidationError

from . import __version__
from .drivers import Ports, RaspberryPi
from .engine import Events, Resumption, Run, replay_log, tables
from .errors import InputError
from .monitors import Monitor, PolledMonitor, Polling, Sensor, Settings, StreamingMonitor
from .ownership import own
from .plan import NOT_OPTED_IN, Kind, Plan, load_plan
from .record import (
    PLAN,
    Recorder,
    Recovered,
    RunFolder,
    free_space,
    read_info,
    recover,
    refuse_if_used,
)
from .rigs import (
    Assembly,
    Bench,
    BenchFile,
    Calibration,
    Corrections,
    Lamp,
    Line,
    assemble,
    find_calibration,
    not_calibrated,
    open_board,
    uncalibrated_sensors,
    with_secrets,
)
from .twin import ERRORS, CellModel, Forecast, Injection, Twin, any_cell, forecast, model_cell
from .units import size

if TYPE_CHECKING:
    from .optics import Imaging, Photographer

FORECAST_PATIENCE = 3.0


@dataclass(frozen=True)
class Simulation:
    speed: float | None = None
    seed: int = 0
    faults: tuple[Injection, ...] = ()


@dataclass(frozen=True)
class Launched:
    run: Run
    events: Events
    recorder: Recorder
    folder: Path
    bench_file: BenchFile
    ports: Ports
    forecast: Forecast
    imaging: "Imaging | None"

    @property
    def simulated(self) -> bool:
        return isinstance(self.ports, Twin)


@contextmanager
def own_bench(bench_file: BenchFile, simulated: bool) -> Iterator[BenchFile]:
    """Gives the bench marked as owned. A bench's twin can run beside the bench itself."""
    with ExitStack() as stack:
        if bench_file.path is not None and not bench_file.owned:
            stack.enter_context(own("simulated bench" if simulated else "bench", bench_file.path))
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
    from .optics import Photographer

    bench = bench_file.bench
    if bench.camera is None:
        raise InputError(f'{bench_file.path} has no camera. Add "camera: {{device: /dev/video0}}".')
    calibration = find_calibration(bench_file, simulation is not None) if bench_file.path else None
    with open_ports(bench_file, simulation, any_cell()) as ports:
        parts = open_board(bench, ports, _corrections(bench_file, calibration), lambda *_: None)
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


@contextmanager
def launch(
    plan: Plan, bench_file: BenchFile, simulation: Simulation | None, out: Path | None
) -> Iterator[Launched]:
    """No folder is made until the hardware has answered."""
    if Kind.BALANCE in plan.kinds and not (simulation or "balance" in plan.envelope.signals):
        raise InputError(f"{plan.file.path}: {NOT_OPTED_IN}")
    path = out or new_folder(Path("runs"), plan.name)
    calibration = find_calibration(bench_file, simulation is not None) if bench_file.path else None
    with own("run folder", path):
        refuse_if_used(path)
        with open_ports(bench_file, simulation, model_cell(plan)) as ports:
            events = Events(ports.clock.wall)
            assembly = _assemble(plan, bench_file, calibration, ports, events)
            folder = RunFolder.create(
                path,
                _describe(plan, replace(bench_file, bench=assembly.bench), calibration, simulation),
                tables(assembly.sources),
                plan.file.content,
                {name: profile.file.content for name, profile in plan.profiles.items()},
            )
            launched = _put_together(plan, bench_file, assembly, ports, events, folder, None)
            launched.run.warnings += _warnings(launched, calibration)
            yield launched


@contextmanager
def relaunch(
    path: Path,
    *,
    speed: float | None = None,
    force: bool = False,
    owner: BenchFile | None = None,
) -> Iterator[Launched]:
    """Carry a run on, with the plan, bench and calibration that its folder holds.

    `owner` is the bench of the service that does so.
    """
    with own("run folder", path):
        info = read_info(path)
        if info["status"] == "finished":
            raise InputError(f"{path} has finished, so there is nothing to resume.")
        if speed is not None and not info["simulated"]:
            raise InputError(f"--speed is for the twin, but {path} ran on hardware. Leave it out.")
        bench_file, calibration, plan = _stored_setup(path, info, owner)
        recovered = recover(path, info)
        tripped = info["reason"] if info["status"] == "tripped" else recovered.state.get("tripped")
        if tripped and not force:
            raise InputError(
                f"{path} ended with a trip. {tripped}\nOnce the cause is mended, add --force."
            )
        resumption = _resumption(plan, recovered, force, keep_paused=owner is not None)
        simulation = Simulation(speed, info["seed"] + 1) if info["simulated"] else None
        with open_ports(bench_file, simulation, model_cell(plan)) as ports:
            if isinstance(ports, Twin):
                saved = recovered.state
                since = _net_charge(resumption.state) - _net_charge(saved.get("run", {}))
                ports.restore(saved.get("twin", {}), since)
            events = Events(ports.clock.wall)
            assembly = _assemble(plan, bench_file, calibration, ports, events)
            yield _put_together(
                plan, bench_file, assembly, ports, events, recovered.folder, resumption
            )


def new_folder(parent: Path, name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name)[:50].strip("-.") or "run"
    stem = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}_{safe}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(parent / each for each in names if not (parent / each).exists())


def _corrections(bench_file: BenchFile, calibration: Calibration | None) -> Corrections:
    if bench_file.path is None:
        return ERRORS[bench_file.bench.kind].corrections
    return calibration.corrections if calibration else Corrections()


def _assemble(
    plan: Plan, bench_file: BenchFile, calibration: Calibration | None, ports: Ports, events: Events
) -> Assembly:
    bench = bench_file.bench
    assembly = assemble(bench, ports, _corrections(bench_file, calibration), events.report)
    monitors = open_monitors(bench, ports, _corrections(bench_file, calibration), plan)
    assembly = replace(assembly, sources=(*assembly.sources, *monitors))
    if not (plan.takes_pictures or plan.sets_light):
        return assembly
    from .optics import Imaging, Photographer

    eye = (
        Photographer(ports, bench.camera.settings())
        if bench.camera and plan.takes_pictures
        else None
    )
    set_light = assembly.lamp.set if assembly.lamp else lambda light: None
    return replace(
        assembly, sources=(*assembly.sources, Imaging(plan, eye, set_light, ports.clock))
    )


def _put_together(
    plan: Plan,
    bench_file: BenchFile,
    assembly: Assembly,
    ports: Ports,
    events: Events,
    folder: RunFolder,
    resumption: Resumption | None,
) -> Launched:
    recorder = Recorder(folder, ports.clock, events.report)
    run = Run(plan, assembly, recorder, events, ports.clock, resumption)
    expected = forecast(plan, FORECAST_PATIENCE)
    run.remaining = expected.remaining
    if isinstance(ports, Twin):
        recorder.snapshots["twin"] = ports.save
        events.listeners.append(lambda event: ports.clock.dawdle(run.commands.waiting))
    imaging = next((each for each in assembly.sources if hasattr(each, "newest")), None)
    return Launched(
        run,
        events,
        recorder,
        folder.given_path,
        bench_file,
        ports,
        expected,
        cast("Imaging | None", imaging),
    )


def _warnings(launched: Launched, calibration: Calibration | None) -> Iterator[str]:
    expected, free = launched.forecast, free_space(launched.folder)
    if expected.trip:
        yield f"On the cell model, a limit trips. {expected.trip}"
    needed, span = expected.disk_bytes, "The run"
    if expected.verdict == "endless" and expected.seconds:
        needed, span = needed / expected.seconds * 30 * 86400, "A month of this run"
    if needed > free:
        yield f"{span} will not fit: it needs {size(needed)} of disk, and {size(free)} is free."
    if calibration:
        yield from filter(None, [calibration.age_warning()])
    if launched.bench_file.path and not (
        calibration and (calibration.fits or calibration.channels)
    ):
        yield not_calibrated(launched.bench_file.bench)
    yield from uncalibrated_sensors(launched.bench_file.bench, calibration)


def heading(simulation: Simulation | None) -> dict[str, Any]:
    """Of run.json."""
    return {
        "simulated": simulation is not None,
        "seed": simulation.seed if simulation else None,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "software": {"name": "cycler", "version": __version__},
    }


def _describe(
    plan: Plan,
    bench_file: BenchFile,
    calibration: Calibration | None,
    simulation: Simulation | None,
) -> dict[str, Any]:
    return {
        **heading(simulation),
        "plan": {
            "name": plan.name,
            "notes": plan.notes,
            "cell": plan.cell.model_dump(exclude_none=True),
            "camera": plan.camera.model_dump(exclude_none=True) if plan.camera else None,
            "cycle_starts": plan.cycle_starts,
            "text": plan.file.text,
        },
        "bench_file": str(bench_file.path.resolve()) if bench_file.path else None,
        "bench": bench_file.bench.model_dump(exclude_none=True),
        "calibration": calibration.as_data() if calibration else None,
    }


def _stored_setup(
    path: Path, info: dict[str, Any], owner: BenchFile | None
) -> tuple[BenchFile, Calibration | None, Plan]:
    try:
        bench = Bench.model_validate(info["bench"])
        calibration = info["calibration"] and Calibration.model_validate(info["calibration"])
        files, text = info["plan"]["files"], info["plan"]["text"]
        bench_file = with_secrets(BenchFile(info["bench_file"] and Path(info["bench_file"]), bench))
    except (KeyError, TypeError, ValidationError):
        raise InputError(
            f"{path} does not hold a whole bench and plan, so cannot be resumed. Start a new run."
        ) from None
    if owner is not None:
        if bench_file.path != (owner.path and owner.path.resolve()):
            raise InputError(f"{path} ran on another bench. Resume it there.")
        bench_file = replace(bench_file, owned=True)
    plan = load_plan(path / PLAN, bench.envelope, lambda name: path / files.get(name, name))
    if plan.file.text != text:
        raise InputError(
            f"{path / PLAN} was changed after the run began. Put back the text from run.json, "
            "or start a new run."
        )
    return bench_file, calibration, plan


def _resumption(plan: Plan, recovered: Recovered, force: bool, keep_paused: bool) -> Resumption:
    state, notes = dict(recovered.state.get("run", {})), list(recovered.repairs)
    step_rows = {int(count): row for count, row in state.get("step_rows", {}).items()}
    if recovered.log_is_ahead:
        state, step_rows = replay_log(plan, recovered.folder.path, state)
        notes += ["took the position from the log, which is ahead of the checkpoint"] * bool(state)
    if state and not keep_paused and recovered.folder.info["status"] != "running":
        state["paused"] = False
    return Resumption(state, force, notes, step_rows)


def _net_charge(state: dict[str, Any]) -> float:
    counters = state["procedure"]["counters"] if state else {"charged": 0, "discharged": 0}
    return float(counters["charged"] - counters["discharged"])
