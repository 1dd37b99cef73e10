"""Puts a run together: hardware or twin, the rig on it, and a run folder."""

import itertools
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from . import __version__
from .drivers import Ports, RaspberryPi
from .engine import Events, Run, tables
from .ownership import own
from .plan import Plan
from .record import Recorder, RunFolder, refuse_if_used
from .rigs import (
    NOT_CALIBRATED,
    Bench,
    BenchFile,
    Calibration,
    Corrections,
    assemble,
    find_calibration,
)
from .twin import ERRORS, CellModel, Forecast, Injection, Twin, forecast, model_cell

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
    folder: Path
    ports: Ports
    forecast: Forecast


@contextmanager
def open_ports(
    bench_file: BenchFile, simulation: Simulation | None, cell: CellModel
) -> Iterator[Ports]:
    """Without `simulation`, the hardware. A bench's twin can run beside the bench itself."""
    with ExitStack() as stack:
        if bench_file.path is not None:
            stack.enter_context(own("simulated bench" if simulation else "bench", bench_file.path))
        ports = Twin(bench_file.bench, cell, **vars(simulation)) if simulation else RaspberryPi()
        stack.callback(ports.close)
        yield ports


@contextmanager
def launch(
    plan: Plan, bench_file: BenchFile, simulation: Simulation | None, out: Path | None
) -> Iterator[Launched]:
    """No folder is made until the hardware has answered."""
    if out is not None:
        refuse_if_used(out)
    bench = bench_file.bench
    calibration = find_calibration(bench_file, simulation is not None) if bench_file.path else None
    expected = forecast(plan, FORECAST_PATIENCE)
    warnings = [f"On the cell model, a limit trips. {expected.trip}"] if expected.trip else []
    if calibration:
        corrections = calibration.corrections
        warnings += filter(None, [calibration.age_warning()])
    elif bench_file.path is None:
        corrections = ERRORS[bench.board].corrections
    else:
        corrections = Corrections()
        warnings.append(NOT_CALIBRATED)
    with open_ports(bench_file, simulation, model_cell(plan)) as ports:
        events = Events(ports.clock.wall)
        assembly = assemble(bench, ports, corrections, events.report)
        folder = RunFolder.create(
            out or new_folder(Path("runs"), plan.name),
            _describe(plan, assembly.bench, calibration, simulation),
            tables(assembly),
            plan.file.content,
            {name: profile.content for name, profile in plan.profiles.items()},
        )
        run = Run(plan, assembly, Recorder(folder, ports.clock), events, ports.clock)
        run.remaining = expected.remaining
        run.warnings += warnings
        yield Launched(run, events, folder.path, ports, expected)


def new_folder(parent: Path, name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name)[:50].strip("-.") or "run"
    stem = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}_{safe}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(parent / each for each in names if not (parent / each).exists())


def _describe(
    plan: Plan, bench: Bench, calibration: Calibration | None, simulation: Simulation | None
) -> dict[str, Any]:
    return {
        "simulated": simulation is not None,
        "seed": simulation.seed if simulation else None,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "software": {"name": "cycler", "version": __version__},
        "plan": {
            "name": plan.name,
            "notes": plan.notes,
            "cell": plan.cell.model_dump(exclude_none=True),
            "cycle_starts": plan.cycle_starts,
            "text": plan.file.text,
        },
        "bench": bench.model_dump(exclude_none=True),
        "calibration": calibration.as_data() if calibration else None,
    }
