"""What a run costs in time, processor and memory."""

import asyncio
import subprocess
import time
from contextlib import contextmanager
from unittest.mock import patch

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.core.clock import SystemClock
from battery_cycler.engine.ticker import Ticker
from battery_cycler.launch import Simulation, launch
from tests.benchmarks.measuring import cpu_seconds, percentile, print_table, timed
from tests.support.harness import COMMAND, Folder, plan_text, read_plan, scratch, write

CYCLE = "[{charge: 5C, hold_at: 3.8 V, until: C/2}, rest: 1 min, Discharge at 5C until 2.8 V]"
CELL = "cell: {capacity: 40 uAh, chemistry: lfp, resistance: 300 ohm}"


def twin_run(cycles):
    with scratch() as folder:
        write(folder / "p.yaml", plan_text(f"- {{repeat: {cycles}, steps: {CYCLE}}}", CELL))
        cost = timed("run", "p.yaml", "--out", "run", cwd=folder)
        return Folder(folder / "run").rows[-1]["Test Time / s"] / cost.seconds, cost.megabytes


def processor_share():
    with scratch() as folder:
        write(folder / "p.yaml", plan_text("- Charge at 20 uA for 1 h"))
        command = [*COMMAND, "run", "p.yaml", "--speed", "1"]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as process:
            time.sleep(6)
            before = cpu_seconds(process.pid)
            time.sleep(30)
            used = cpu_seconds(process.pid) - before
            process.terminate()
    return used / 30


class RealClock(SystemClock):
    def __init__(self, speed):
        self.dawdle = lambda waiting: None
        self.epoch = 0.0


@contextmanager
def on_the_real_clock():
    """Gives the list that each tick's lateness goes into."""
    lateness, wait = [], Ticker.wait

    async def wait_and_note(ticker):
        await wait(ticker)
        lateness.append(ticker.lateness)

    with (
        patch("battery_cycler.twin.ports.VirtualClock", RealClock),
        patch.object(Ticker, "wait", wait_and_note),
    ):
        yield lateness


def describe(lateness):
    return f"{percentile(lateness, 0.99) * 1e3:.1f} ms; worst {max(lateness) * 1e3:.1f} ms"


def tick_lateness():
    with scratch() as folder, on_the_real_clock() as lateness:
        plan = read_plan(folder, plan_text("- Charge at 20 uA for 60 s"))
        with launch(plan, TWIN_BENCH, Simulation(), folder / "run") as launched:
            asyncio.run(launched.run.execute())
    return lateness


def main():
    (_, short), (speed, long) = twin_run(2), twin_run(20)
    help_time = min(timed("--help", cwd=".").seconds for _ in range(5))
    print_table(
        ["measure", "target", "measured"],
        ["the twin's speed, times real time", "500; aim 1,000", f"{speed:.0f}"],
        ["processor in real time", "2 % of a core", f"{processor_share() * 100:.1f} %"],
        ["lateness of 99 % of ticks", "5 ms", describe(tick_lateness())],
        ["peak memory, 2 and 20 cycles", "80 MB, flat", f"{short:.1f} and {long:.1f} MB"],
        ["`cycler --help`", "0.3 s", f"{help_time:.2f} s"],
    )
