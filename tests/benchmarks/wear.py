"""What a day of running costs an SD card: syncs, and the 4 kB blocks that they write."""

import os
from collections import Counter
from pathlib import Path
from unittest.mock import patch

from battery_cycler.record import checkpoints, recorder
from tests.benchmarks.measuring import each, print_table
from tests.support.harness import plan_text, simulate

HOURS = 2
PLANS = {
    "under current, a row every 10 s": ("- Charge at 10 uA for 2 h", "10 s"),
    "half under current, half at rest": ("- Charge at 10 uA for 1 h\n- rest: 1 h", "10 s"),
    "at rest, a row every 10 s": ("- rest: 2 h", "10 s"),
    "at rest, a row every 10 min": ("- rest: 2 h", "10 min"),
}


def wear(folder, steps, every):
    """A table's sync writes the blocks that it has grown into, and a slot's writes one."""
    counts, sizes = Counter(), Counter()

    def table_or_new_file(descriptor):
        found = os.fstat(descriptor)
        is_table = Path(f"/proc/self/fd/{descriptor}").readlink().suffix in (".csv", ".backup")
        before = sizes[found.st_ino] if is_table else 0
        sizes[found.st_ino] = found.st_size
        counts.update(syncs=1, blocks=-(-found.st_size // 4096) - before // 4096)

    with (
        patch.object(os, "fsync", table_or_new_file),
        patch.object(checkpoints, "_sync_data", lambda _: counts.update(syncs=1, blocks=1)),
        patch.object(recorder, "_LEAST_REAL_INTERVAL", 0),
    ):
        text = plan_text(steps, more=f"record: {{every: {every}}}")
        simulate(folder, text, at={1: lambda launched: counts.clear()})
    return [counts["syncs"] * 24 / HOURS, counts["blocks"] * 4096e-6 * 24 / HOURS]


def main():
    found = each(wear, PLANS.values())
    rows = [[name, f"{n:,.0f}", f"{mb:.0f} MB"] for name, (n, mb) in zip(PLANS, found, strict=True)]
    print_table(["a day", "syncs", "written"], *rows)
