"""Runs plans on the twin, in this process or as the command, and reads what they leave."""

import asyncio
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest

from battery_cycler.bench import TWIN_BENCH, BenchFile, load_bench
from battery_cycler.launch import Simulation, launch
from battery_cycler.plan import load_plan
from battery_cycler.twin import parse_injection

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "battery_cycler"]
CELL = "cell: {capacity: 200 uAh, chemistry: lfp, resistance: 100 ohm}"
LIMITS = "limits: {voltage: [2.5 V, 4.0 V]}"
QUICK_BENCH = "board: rev-b\ncontrol_period: 1 s\noversampling: 2\ncamera: {device: twin}\n"
"""For plans that last many hours."""


@contextmanager
def scratch(*, in_memory=False):
    place = "/dev/shm" if in_memory and Path("/dev/shm").is_dir() else None
    with tempfile.TemporaryDirectory(dir=place) as folder:
        yield Path(folder)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def plan_text(steps, cell=CELL, limits=LIMITS, more=""):
    return f"{cell}\n{limits}\n{more}\nsteps:\n{textwrap.dedent(steps)}"


def read_plan(folder, text, bench=TWIN_BENCH, settings=None):
    return load_plan(write(folder / "plan.yaml", text), bench.bench.envelope, None, settings)


def read_bench(folder, text, calibrated=True):
    """A twin counts as calibrated when its bench has no file."""
    found = load_bench(write(folder / "bench.yaml", text))
    return BenchFile(None, found.bench) if calibrated else found


def shared_file(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is public data that is kept outside the repository")
    return path


def _value(text):
    try:
        return float(text)
    except ValueError:
        return text


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return [{key: _value(text) for key, text in row.items()} for row in csv.DictReader(file)]


@dataclass
class Folder:
    path: Path

    @cached_property
    def rows(self):
        return read_csv(self.path / "data.bdf.csv")

    @cached_property
    def steps(self):
        return read_csv(self.path / "steps.csv")

    @cached_property
    def events(self):
        return read_csv(self.path / "events.csv")

    @property
    def info(self):
        return json.loads((self.path / "run.json").read_text())

    def column(self, label):
        return [step[label] for step in self.steps]

    def details(self, kind):
        return [event["Detail"] for event in self.events if event["Event"] == kind]


@dataclass
class Result(Folder):
    status: str = ""
    reason: str = ""
    twin: object = None
    trace: list = None
    """The twin's own record: test time, charge moved since the entry before, current, voltage."""
    zero: float = 0.0
    """The twin's clock at test time 0."""

    @property
    def analog(self):
        return self.twin.board.analog

    @property
    def truth(self):
        return self.analog.truth

    @property
    def relays_open(self):
        return not any(relay.coil for relay in self.analog.relays.values())

    def reason_has(self, pattern):
        assert re.search(pattern, self.reason), self.reason
        return True

    def between(self, start, end):
        return [point for point in self.trace if start < point[0] <= end]

    def mean_current(self, start, end):
        points = self.between(start, end)
        return sum(point[1] for point in points[1:]) / (points[-1][0] - points[0][0])

    def voltage_at(self, time):
        return next(point[3] for point in self.trace if point[0] >= time)


def execute(launching, prepare=None, at=None):
    """`prepare` is given what was launched. `at` maps test times to more such functions."""
    trace = []
    due = sorted((at or {}).items())
    with launching as launched:
        twin, zero = launched.ports, []

        def find_zero(event):
            if event.kind in ("step", "resume") and not zero:
                zero.append(twin.clock.now() - event.time)

        async def act():
            while due:
                await twin.clock.sleep_until(
                    zero[0] + due[0][0] if zero else twin.clock.now() + 0.01
                )
                if zero and twin.clock.now() >= zero[0] + due[0][0]:
                    due.pop(0)[1](launched)

        async def main():
            actor = twin.clock.spawn(act())
            try:
                return await launched.run.execute()
            finally:
                actor.cancel()
                await asyncio.wait([actor])
                if not actor.cancelled():
                    actor.result()

        launched.events.listeners.append(find_zero)
        twin.board.analog.on_interval = lambda *point: trace.append(point)
        if prepare:
            prepare(launched)
        with ThreadPoolExecutor(1) as thread:  # Playwright has a loop running in this one.
            outcome = thread.submit(asyncio.run, main()).result()
    start = zero[0] if zero else 0.0
    trace = [(time - start, *rest) for time, *rest in trace]
    return Result(launched.folder, *outcome, twin, trace, start)


def simulate(
    folder, text, bench=None, *, calibrated=True, faults=(), seed=0, settings=None, **hooks
):
    bench_file = read_bench(folder, bench, calibrated) if bench else TWIN_BENCH
    simulation = Simulation(seed=seed, faults=tuple(map(parse_injection, faults)))
    plan = read_plan(folder, text, bench_file, settings)
    return execute(launch(plan, bench_file, simulation, folder / "run"), **hooks)


def inject(fault):
    return lambda launched: launched.ports.board.inject(fault)


def cycler(*arguments, cwd, command=COMMAND, env=None, **options):
    return subprocess.run(
        [*command, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=120,
        **options,
    )
