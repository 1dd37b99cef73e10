"""Logs whose results follow from arithmetic, and runs that take no time."""

import numpy
import pandas

from battery_cycler import read_run
from battery_cycler.bench import TWIN_BENCH
from battery_cycler.forecast import forecast
from battery_cycler.launch import rehearse
from tests.support.harness import read_plan

REST = (0, 600, 3.5, 3.5)
"""A step's current and seconds, and its first and its last voltage."""
CYCLE = [
    (1e-3, 3600, 3.05, 4.2),
    (0, 600, 4.15, 4.1),
    (-1e-3, 3420, 4.05, 3.0),
    (0, 600, 3.05, 3.1),
]
ANODE = [
    (-1e-3, 3600, 1.5, 0.01),
    (1e-3, 3060, 0.05, 1.5),
    (-1e-3, 3096, 1.4, 0.01),
    (1e-3, 3024, 0.05, 1.5),
]


def log_of(steps, intervals=20):
    frames, start = [], 0.0
    for count, (current, seconds, first, last) in enumerate(steps, 1):
        columns = {
            "Test Time / s": numpy.linspace(start, start + seconds, intervals + 1),
            "Voltage / V": numpy.linspace(first, last, intervals + 1).round(4),
            "Current / A": float(current),
            "Step Count / 1": count,
        }
        frames.append(pandas.DataFrame(columns))
        start += seconds
    return pandas.concat(frames, ignore_index=True)


def saved(folder, rows, name="log.bdf.csv"):
    rows.to_csv(folder / name, index=False, float_format="%.10g")
    return folder / name


def rehearsed(folder, text, name="run", **settings):
    plan = read_plan(folder, text, settings=settings)
    rehearse(plan, TWIN_BENCH, forecast(plan), folder / name)
    return read_run(folder / name)
