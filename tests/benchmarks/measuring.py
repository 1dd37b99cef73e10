"""Scratch folders, parallel cases, timed commands and tables, for the benchmarks."""

import os
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tests.support.harness import COMMAND, scratch


def _in_scratch(measure, options, case):
    with scratch() as folder:
        found = measure(folder, *case, **options)
    return found[1] if type(found) is tuple else found


def each(measure, cases, **options):
    """`measure(folder, *case)` for every case. Of a (result, figures) pair it keeps the figures."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(_in_scratch, measure, options), cases))


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def timed(*arguments, cwd, command=COMMAND):
    """GNU time reports the child's own peak; a forked child would count this process's too."""
    began = time.perf_counter()
    with tempfile.NamedTemporaryFile("r") as peak:
        subprocess.run(
            ["/usr/bin/time", "-f", "%M", "-o", peak.name, *command, *map(str, arguments)],
            cwd=cwd,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        return Cost(time.perf_counter() - began, int(peak.read()) / 1024)


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def percentile(values, share):
    return sorted(values)[min(int(share * len(values)), len(values) - 1)]


def print_table(header, *rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
