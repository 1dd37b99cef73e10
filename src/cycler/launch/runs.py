"""A run, new or resumed: the rig and its sources on the ports, and a run folder."""

import itertools
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from ..bench import BenchFile, Calibration, find_calibration, not_calibrated, uncalibrated_sensors
from ..cell import model_cell
from ..core.errors import InputError
from ..core.ownership import own
from ..core.states import Ending
from ..core.units import size
from ..drivers import Ports
from ..engine import Amendment, Event, Events, Resumption, Run, tables
from ..forecast import Forecast, forecast
from ..plan import NOT_OPTED_IN, Kind, Plan
from ..record import (
    Recorder,
    Recovered,
    RunFolder,
    free_space,
    read_info,
    recover,
    refuse_if_used,
    versions_of,
)
from ..rigs import Assembly, assemble
from ..twin import Twin
from .amending import Change
from .benches import Simulation, corrections_of, open_monitors, open_ports
from .edited_plans import refuse_edited_settings, restore_plan_files
from .stored import (
    checkpoint_in,
    describe,
    net_charge,
    require_same_profiles,
    resumption_of,
    settle_version,
    stored_bench,
    stored_plan,
)

if TYPE_CHECKING:
    from ..optics import Imaging


FORECAST_PATIENCE = 3.0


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
                describe(plan, replace(bench_file, bench=assembly.bench), calibration, simulation),
                tables(assembly.sources),
                plan.file.content,
                plan.tables,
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
    note: str = "",
    change: Change | None = None,
    unattended: bool = False,
) -> Iterator[Launched]:
    """Carry a run on, with the plan, bench and calibration that its folder holds.

    `owner` is the bench of the service that does so, and `note` goes into the event. An
    `unattended` resumption, which nobody asked for, is not refused for an edited plan file.
    """
    with own("run folder", path):
        bench_file, calibration, first, plan, recovered, resumption, amendment = _open(
            path, force, owner, change
        )
        if not (unattended or change):
            refuse_edited_settings(recovered.folder)
        info = recovered.folder.info
        if speed is not None and not info["simulated"]:
            raise InputError(f"--speed is for the twin, but {path} ran on hardware. Leave it out.")
        simulation = Simulation(speed, info["seed"] + 1) if info["simulated"] else None
        with open_ports(bench_file, simulation, model_cell(first)) as ports:
            if isinstance(ports, Twin):
                since = net_charge(resumption.checkpoint) - net_charge(checkpoint_in(recovered))
                ports.restore(recovered.state.get("twin", {}), since)
            events = Events(ports.clock.wall)
            assembly = _assemble(first, bench_file, calibration, ports, events)
            resumption.notes.extend(recovered.reopen(tables(assembly.sources)))
            resumption.notes.extend(filter(None, [note]))
            launched = _put_together(
                plan, bench_file, assembly, ports, events, recovered.folder, resumption, amendment
            )
            _restore_plan_files_once_started(launched, "amend" if amendment else "resume")
            yield launched


def _restore_plan_files_once_started(launched: Launched, event_kind: str) -> None:
    """Wait for this event, so that the same command can be repeated if the start is refused."""
    recorder, is_due = launched.recorder, True

    def restore() -> None:
        restore_plan_files(recorder.folder, launched.run.plan.file)

    def on_event(event: Event) -> None:
        nonlocal is_due
        if is_due and event.kind == event_kind:
            is_due = False
            recorder.around_next_write(lambda: None, restore)

    launched.events.listeners.append(on_event)


def look_ahead(path: Path, change: Change, *, force: bool) -> None:
    """Put a change to the operator, for a run that the service is then to take up."""
    with own("run folder", path):
        _open(path, force, None, change)


def _open(
    path: Path, force: bool, owner: BenchFile | None, change: Change | None
) -> tuple[BenchFile, Calibration | None, Plan, Plan, Recovered, Resumption, Amendment | None]:
    """Read and check a run folder, without changing it.

    Of the two plans, the first is that of the start, and the second is in force.
    """
    info = read_info(path)
    if info["status"] == Ending.FINISHED and not (change or info.get("rehearsal")):
        raise InputError(
            f"{path} has finished, so there is nothing to resume. For more steps, add --plan."
        )
    if info.get("rehearsal"):
        raise InputError(f'{path} is a forecast. To run its plan, use "cycler run".')
    bench_file, calibration = stored_bench(path, info, owner)
    first = stored_plan(path, versions_of(info)[0], bench_file.bench)
    recovered = recover(path, info)
    settle_version(recovered)
    plan = stored_plan(path, info["plan"], bench_file.bench) if "versions" in info else first
    if not force:
        require_same_profiles(path, info["plan"], plan)
    tripped = info["reason"] if info["status"] == Ending.TRIPPED else recovered.state.get("tripped")
    if tripped and not force:
        raise InputError(
            f"{path} ended with a trip. {tripped}\nOnce the cause is mended, add --force."
        )
    resumption = resumption_of(
        plan, recovered, force, keep_paused=owner is not None, is_amended=bool(change)
    )
    amendment = change.make(plan, resumption.checkpoint, info["simulated"]) if change else None
    return bench_file, calibration, first, plan, recovered, resumption, amendment


def new_folder(parent: Path, name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name)[:50].strip("-.") or "run"
    stem = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}_{safe}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(parent / each for each in names if not (parent / each).exists())


def _assemble(
    plan: Plan, bench_file: BenchFile, calibration: Calibration | None, ports: Ports, events: Events
) -> Assembly:
    bench = bench_file.bench
    assembly = assemble(bench, ports, corrections_of(bench_file, calibration), events.report)
    monitors = open_monitors(bench, ports, corrections_of(bench_file, calibration), plan)
    assembly = replace(assembly, sources=(*assembly.sources, *monitors))
    if not (plan.takes_pictures or plan.sets_light):
        return assembly
    from ..optics import Imaging, Photographer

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
    amendment: Amendment | None = None,
) -> Launched:
    recorder = Recorder(folder, ports.clock, events.report)
    run = Run(plan, assembly, recorder, events, ports.clock, resumption, amendment)
    saved = resumption and resumption.checkpoint
    has_turned = saved and saved.procedure.frames and "anchor" in folder.info and not amendment
    expected = forecast(plan, FORECAST_PATIENCE, saved.procedure if saved and has_turned else None)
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
    yield from expected.warnings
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
