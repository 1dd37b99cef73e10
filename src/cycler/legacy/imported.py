"""Old measurements as a run folder."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas

from .. import __version__
from ..analysis.results import Results
from ..analysis.step_facts import OUTAGE
from ..core.states import Ending
from ..files.drafts import drafting
from ..files.textfile import TextFile
from ..plan import Region
from ..record import DATA, EVENTS, STEPS, RunFolder, columns, csv_line, refuse_if_used

_IMAGES = "images.csv"


@dataclass
class Pictures:
    folder: Path
    regions: dict[str, Region]
    table: pandas.DataFrame
    """The rows of `images.csv`, as yet without their cycles."""
    copies: dict[str, Path]
    """The few that the run folder gets, by their names there."""


@dataclass
class Imported:
    samples: pandas.DataFrame
    """If they have `Unix Time / s`, the test time is made from it."""
    notes: list[str] = field(default_factory=list)
    table: str = DATA
    pictures: Pictures | None = None
    incomplete_steps: list[int] = field(default_factory=list)
    """The numbers of the steps that may have lost charge in a gap."""

    def write(self, path: Path, sources: Sequence[TextFile]) -> None:
        """Write the run folder. If that fails, no part of it is left behind."""
        refuse_if_used(path)
        samples, start = self.samples, None
        if self.table == DATA and columns.UNIX_TIME in samples:
            start = float(samples[columns.UNIX_TIME].iloc[0])
            samples.insert(0, columns.TEST_TIME, (samples[columns.UNIX_TIME] - start).round(3))
        info: dict[str, Any] = {
            "simulated": False,
            "started": start and datetime.fromtimestamp(start, UTC).isoformat(timespec="seconds"),
            "software": {"name": "cycler", "version": __version__},
            "imported_from": [file.path.name for file in sources],
            "plan": {"name": path.resolve().name},
        }
        tables = {self.table: list(samples.columns), EVENTS: columns.EVENTS}
        if self.incomplete_steps:
            tables[STEPS] = list(columns.STEPS)
        if pictures := self.pictures:
            tables[_IMAGES] = list(pictures.table.columns)
            info["plan"]["camera"] = {"regions": pictures.regions}
            # The first holds if both folders are moved together, the second if only the run is.
            nearby = os.path.relpath(pictures.folder, path.resolve())
            info["original_pictures"] = [nearby, str(pictures.folder)]
        events = "".join(csv_line((0.0, start, 0, "import", note)) for note in self.notes)
        with drafting([path]) as (draft,):
            folder = RunFolder.create(draft, info, tables, None, {})
            folder.append(self.table, _rows(samples))
            folder.append(EVENTS, events.encode())
            if self.incomplete_steps:
                _add_step_table(folder, self.incomplete_steps)
            if pictures:
                _add_pictures(folder, pictures)
            folder.finish(Ending.FINISHED, "Imported.")


def _rows(table: pandas.DataFrame) -> bytes:
    return table.to_csv(header=False, index=False, lineterminator="\n").encode(errors="replace")


def _add_step_table(folder: RunFolder, incomplete_steps: list[int]) -> None:
    """Write `steps.csv`, with the end reason that leaves a step's cycle without an efficiency."""
    steps = Results(folder.path).steps.reindex(columns=columns.STEPS)
    is_incomplete = steps[columns.STEP_COUNT].isin(incomplete_steps)
    steps[columns.END_REASON] = is_incomplete.map({True: OUTAGE, False: ""})
    folder.append(STEPS, _rows(steps))


def _add_pictures(folder: RunFolder, pictures: Pictures) -> None:
    """Their cycles are those that a summary of the samples finds."""
    cycles = Results(folder.path).steps.set_index(columns.STEP_COUNT)[columns.CYCLE]
    table = pictures.table
    table[columns.CYCLE] = table[columns.STEP_COUNT].map(cycles)
    stored = {name: folder.store(name, old.read_bytes()) for name, old in pictures.copies.items()}
    table["File"] = table["File"].replace(stored)
    folder.append(_IMAGES, _rows(table))
