"""Old measurements as a run folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import pandas

from .. import __version__
from ..core.errors import Fault
from ..files.textfile import TextFile
from ..record import DATA, EVENTS, RunFolder, columns, csv_line


@dataclass
class Imported:
    samples: pandas.DataFrame
    """If they have `Unix Time / s`, the test time is made from it."""
    notes: list[str] = field(default_factory=list)
    table: str = DATA

    def write(self, path: Path, sources: Sequence[TextFile]) -> None:
        samples, start = self.samples, None
        if self.table == DATA and columns.UNIX_TIME in samples:
            start = float(samples[columns.UNIX_TIME].iloc[0])
            samples.insert(0, columns.TEST_TIME, (samples[columns.UNIX_TIME] - start).round(3))
        info = {
            "simulated": False,
            "started": start and datetime.fromtimestamp(start, UTC).isoformat(timespec="seconds"),
            "software": {"name": "cycler", "version": __version__},
            "imported_from": [file.path.name for file in sources],
            "plan": {"name": path.resolve().name},
        }
        folder = RunFolder.create(
            path, info, {self.table: list(samples.columns), EVENTS: columns.EVENTS}, None, {}
        )
        events = "".join(csv_line((0.0, start, 0, "import", note)) for note in self.notes)
        try:
            folder.append(
                self.table, samples.to_csv(header=False, index=False, lineterminator="\n").encode()
            )
            folder.append(EVENTS, events.encode())
            folder.finish("finished", "Imported.")
        except OSError as error:
            raise Fault(f"{path} cannot be written ({error.strerror}). Make room there.") from None
