"""Ticks beside a full-size camera in real time, and memory over many pictures."""

import asyncio

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.launch import Simulation, launch
from tests.benchmarks.cost import describe, on_the_real_clock
from tests.benchmarks.measuring import print_table, timed
from tests.support.harness import plan_text, read_csv, read_plan, scratch, write

CAMERA = "camera: {every: %s, regions: {electrode: [%s]}}"


def real_time(camera):
    with scratch() as folder, on_the_real_clock() as lateness:
        plan = read_plan(folder, plan_text("- Charge at 20 uA for 59 s", more=camera))
        with launch(plan, TWIN_BENCH, Simulation(), folder / "run") as launched:
            asyncio.run(launched.run.execute())
        pictures = len(list((folder / "run").glob("images/*.png")))
    return [describe(lateness), pictures, launched.run.status().missed_pictures]


def memory(pictures):
    with scratch() as folder:
        write(folder / "bench.yaml", "board: rev-b\ncamera: {device: twin, resolution: 320x240}")
        write(
            folder / "p.yaml",
            plan_text(f"- rest: {pictures} s", more=CAMERA % ("1 s", "80, 60, 40, 40")),
        )
        cost = timed("run", "p.yaml", "--sim", "--out", "run", cwd=folder)
        return f"{len(read_csv(folder / 'run/images.csv'))} pictures: {cost.megabytes:.0f} MB"


def main():
    print_table(
        ["60 s in real time", "lateness of 99 % of ticks", "pictures", "missed"],
        ["no camera", *real_time("")],
        ["1600×1200 every 2 s", *real_time(CAMERA % ("2 s", "400, 300, 200, 200"))],
    )
    print(f"Peak memory at 320×240. {memory(1000)}; {memory(10_000)}")
