"""Puts a run together: hardware or twin, the rig on it, and a run folder."""

import itertools
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from . import __version__
from .drivers import Ports, RaspberryPi
from .engine import Events, Run, tables
from .plan import Plan
from .record import Recorder, RunFolder, refuse_if_used
from .rigs import Bench, BenchFile, Corrections, assemble
from .twin import Forecast, Injection, Twin, forecast, model_cell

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
def launch(
    plan: Plan, bench_file: BenchFile, simulation: Simulation | None, out: Path | None
) -> Iterator[Launched]:
    """Without `simulation`, the hardware. No folder is made until the hardware has answered."""
    if out is not None:
        refuse_if_used(out)
    expected = forecast(plan, FORECAST_PATIENCE)
    bench, corrections = bench_file.bench, Corrections()
    ports: Ports
    if simulation is None:
        ports = RaspberryPi()
    else:
        ports = twin = Twin(
            bench,
            model_cell(plan),
            speed=simulation.speed,
            seed=simulation.seed,
            faults=simulation.faults,
        )
        if bench_file.path is None:
            corrections = twin.board.errors.corrections
    with closing(ports):
        events = Events(ports.clock.wall)
        assembly = assemble(bench, ports, corrections, events.report)
        folder = RunFolder.create(
            out or new_folder(Path("runs"), plan.name),
            _describe(plan, assembly.bench, simulation),
            tables(assembly),
            plan.file.content,
            {name: profile.content for name, profile in plan.profiles.items()},
        )
        run = Run(plan, assembly, Recorder(folder, ports.clock), events, ports.clock)
        run.remaining = expected.remaining
        if expected.trip:
            run.warnings.append(f"On the cell model, a limit trips. {expected.trip}")
        yield Launched(run, events, folder.path, ports, expected)


def new_folder(parent: Path, name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name)[:50].strip("-.") or "run"
    stem = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}_{safe}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(parent / each for each in names if not (parent / each).exists())


def _describe(plan: Plan, bench: Bench, simulation: Simulation | None) -> dict[str, Any]:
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
        "calibration": None,
    }
