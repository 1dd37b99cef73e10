"""The live page of a run with three million rows, just after that has been resumed."""

import json
import random
import shutil
import time

from playwright.sync_api import sync_playwright

from tests.benchmarks.cost import describe
from tests.benchmarks.measuring import print_table
from tests.benchmarks.web import SECONDS, serving
from tests.support.harness import plan_text, scratch, simulate
from tests.support.processes import fetch, wait_for

ROWS, TICK = 3_000_000, 0.05
STEPS = "- {repeat: forever, steps: [Charge at 2C until 3.8 V, Discharge at 2C until 2.8 V]}"
PLAN = plan_text(STEPS, more=f"record: {{every: {TICK} s}}")


def first_plot(url):
    """With an empty cache, from the request for the page to a drawn curve."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        fetch(url, "/api/resume", "POST", {"run": "run"})
        wait_for(lambda: fetch(url, "/api/status")[1]["state"] == "running")
        began = time.perf_counter()
        page.goto(url)
        page.wait_for_function("() => document.getElementById('plots').data?.[0].x.length > 500")
        plotted = time.perf_counter() - began
        page.wait_for_selector("#capacity .plot-container", timeout=120_000)
        return plotted, time.perf_counter() - began


def zoom_without_a_break(url):
    """Gives the longest wait for the rows."""
    chance, end, waits = random.Random(1), time.monotonic() + SECONDS, []
    while (began := time.monotonic()) < end:
        span = ROWS * TICK * 10 ** -chance.uniform(0, 4)
        start = chance.uniform(0, ROWS * TICK - span)
        assert fetch(url, f"/api/rows?from={start}&to={start + span}")[1]["curves"][0]["points"]
        waits.append(time.monotonic() - began)
    return max(waits)


def main():
    with scratch() as folder:
        stop = {ROWS * TICK: lambda launched: launched.run.commands.stop("benchmark")}
        run = simulate(folder, PLAN, "board: rev-b\noversampling: 1", at=stop).path
        with (run / "data.bdf.csv").open("rb") as log:
            rows = sum(1 for _ in log) - 1
        (folder / "runs").mkdir()
        run.rename(folder / "runs/run")
        with serving(folder) as url:
            plotted, cycles = first_plot(url)
            slowest = zoom_without_a_break(url)
        zooming = json.loads((folder / "lateness.json").read_text())[-int(SECONDS / TICK) :]
    print_table(
        [f"on {rows:,} rows", "target", "measured"],
        ["the first plot", "2 s", f"{plotted:.1f} s"],
        ["the charts by cycle", "", f"{cycles:.1f} s"],
        ["the slowest zoom", "", f"{slowest:.1f} s"],
        ["lateness of 99 % of ticks, while somebody zooms", "5 ms", describe(zooming)],
    )
