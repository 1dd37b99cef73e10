"""`cycler check --out`: a forecast, written as a run folder."""

import math
import time
from collections import defaultdict
from pathlib import Path

from ..bench import BenchFile
from ..cell import in_series, model_cell
from ..core.errors import InputError
from ..core.ownership import own
from ..core.states import Ending, Outcome
from ..engine import tables
from ..files.drafts import drafting
from ..forecast import MOST_CYCLES, Forecast, Rehearsal
from ..plan import Plan
from ..record import RunFolder
from .benches import Simulation
from .stored import describe

PATIENCE = 120.0
_BATCH = 20_000


def rehearse(plan: Plan, bench_file: BenchFile, expected: Forecast, out: Path) -> list[str]:
    """Gives what the reader should know of the result."""
    if not (plan.cell.capacity and plan.cell.chemistry):
        raise InputError(
            f'{plan.file.path}: --out needs a cell to model. Give its "capacity" and "chemistry" '
            'under "cell".'
        )
    steps = expected.steps
    if expected.verdict == "endless":
        steps = math.ceil(steps / max(expected.cycles, 1)) * MOST_CYCLES
    with own("run folder", out), drafting([out]) as (draft,):
        folder = RunFolder.create(
            draft,
            describe(plan, bench_file, None, Simulation()) | {"rehearsal": True},
            tables(()),
            plan.file.content,
            plan.tables,
        )
        return _write(plan, folder, steps)


def _write(plan: Plan, folder: RunFolder, steps: int) -> list[str]:
    batches: dict[str, list[str]] = defaultdict(list)

    def add(table: str, row: str) -> None:
        batches[table].append(row)
        if len(batches[table]) == _BATCH:
            folder.append(table, "".join(batches.pop(table)).encode())

    cell = in_series(model_cell(plan), plan.envelope.cells)
    rehearsal = Rehearsal(plan, cell, steps, time.time(), add)
    rehearsal.report("start", f"{plan.name}, forecast on the cell model")
    result = rehearsal.run(time.monotonic() + PATIENCE)
    if result.trip:
        outcome = Outcome(Ending.TRIPPED, result.trip)
    elif rehearsal.is_complete:
        outcome = Outcome(Ending.FINISHED, rehearsal.closing_line)
    else:
        outcome = Outcome(Ending.STOPPED, "The forecast stops here, and the plan goes on.")
    rehearsal.finish(outcome.status)
    rehearsal.report("end", f"{outcome.status}: {outcome.reason}")
    for table, rows in batches.items():
        folder.append(table, "".join(rows).encode())
    folder.finish(*outcome)
    notes = {
        outcome.reason: outcome.status is Ending.STOPPED,
        f'It has {rehearsal.rows:,} rows, fewer than "record" asks for.': rehearsal.is_thinned,
        "It has no pictures and no sensors' readings.": plan.takes_pictures
        or bool(plan.envelope.readings),
    }
    return [note for note, applies in notes.items() if applies]
