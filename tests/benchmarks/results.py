"""The summary and the report of a long log, beside pandas merely loading it."""

import sys

import numpy
import pandas

from battery_cycler.record import columns
from tests.benchmarks.measuring import print_table, timed
from tests.support.harness import scratch


def write_log(path, rows):
    """Our own columns: 4,000 steps, four to a cycle."""
    index = numpy.arange(rows)
    length = rows // 4000
    step, noise = index // length, numpy.random.default_rng(0).normal(size=rows)
    way = numpy.array([1, 0, -1, 0])[step % 4]
    current = (way * (2e-5 + 2e-7 * noise)).round(11)
    voltage = (3.4 + 0.3 * numpy.sin(index * numpy.pi / 2 / length) + 3e-5 * noise).round(6)
    totals = [
        (numpy.maximum(sign * current, 0) * each).cumsum() / 360
        for each in (1, voltage)
        for sign in (1, -1)
    ]
    types = numpy.array(["CC_CHG", "REST", "CC_DCH", "REST"])[step % 4]
    values = [
        index * 10.0,
        voltage,
        current,
        1.8e9 + index * 10.0,
        step // 4 + 1,
        step + 1,
        step % 4 + 1,
    ]
    values += [
        types,
        index % length * 10.0,
        *totals,
        *(each % 1e-4 for each in totals[:2]),
        index + 1,
    ]
    frame = pandas.DataFrame(dict(zip(columns.SAMPLES, values, strict=True)))
    frame.to_csv(path, index=False, float_format="%.11g")


def main():
    table = []
    for rows in (1_000_000, 3_000_000, 10_000_000):
        with scratch() as folder:
            write_log(folder / "log.csv", rows)
            loading = [sys.executable, "-c", "import pandas; pandas.read_csv('log.csv')"]
            load = min(timed(cwd=folder, command=loading) for _ in range(3))
            summary = min(timed("summary", "log.csv", "--csv", cwd=folder) for _ in range(3))
            report = timed("report", "log.csv", "--out", "r.html", cwd=folder)
            size = (folder / "r.html").stat().st_size / 1e6
        table.append(
            [
                f"{rows:,}",
                f"{load.seconds:.1f} s",
                f"{summary.seconds:.1f} s, {summary.seconds / load.seconds:.2f} ×",
                f"{summary.megabytes:.0f} MB",
                f"{size:.1f} MB in {report.seconds:.0f} s, using {report.megabytes:.0f} MB",
            ]
        )
    header = [
        "rows",
        "`pandas.read_csv`",
        "summary (target 1 ×)",
        "its memory",
        "report (target 300 MB)",
    ]
    print_table(header, *table)
