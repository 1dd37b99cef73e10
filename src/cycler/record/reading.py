"""Reads a run folder's tables as cycler wrote them, even if another program has changed them."""

import csv
import itertools
import os
import tempfile
import weakref
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from ..core.errors import Fault
from ..files.textfile import unreadable
from . import columns
from .checkpoints import Checkpoints, tails_of
from .inspection import inspect_table
from .layouts import DATA


class ReadableTable:
    """A table in cycler's format: the file itself, or a temporary one if the file was changed.

    The run folder is never written to. For `quick`, see `inspect_table`.
    """

    def __init__(self, path: Path, *, quick: bool = False) -> None:
        tail = tails_of(Checkpoints(path.parent).read()).get(path.name)
        try:
            self.inspection = inspect_table(path, tail, quick=quick)
        except OSError as error:
            raise unreadable(path, error) from None

    @cached_property
    def path(self) -> Path:
        """The file to read. It exists for as long as this object does."""
        if self.inspection.is_intact:
            return self.inspection.path
        return self._write_temporary_file()

    @property
    def warning(self) -> str | None:
        found = self.inspection
        if self.path == found.path:
            return None
        change = f"{found.path} {found.describe_change()}."
        if not found.is_exact:
            return f"{change} {found.describe_loss()} If you have a copy, put that back."
        if found.is_reformatted:
            return f"{change} {found.describe_conversion()} The file itself is left as it is."
        if found.tail and found.tail.end > found.backup.size:  # The backup alone is not enough.
            remedy = "The file is restored when the run goes on or is resumed."
        else:
            command = f"zcat < {found.backup.path.name} > {found.path.name}"
            remedy = f'To restore the file, run "{command}" in that folder.'
            if not found.was_removed:
                remedy += " Rename your version first, to keep it."
        return f"{change} The rows that cycler recorded were read from its backup instead. {remedy}"

    def rows(self) -> Iterator[dict[str, str]]:
        """Yield each whole row, by column label."""
        with self.path.open(encoding="utf-8", errors="replace", newline="") as file:
            lines = (line for line in file if "\0" not in line and line[-1] == "\n")
            for row in csv.DictReader(lines):
                if None not in row and None not in row.values():
                    yield row

    def _write_temporary_file(self) -> Path:
        try:
            descriptor, name = tempfile.mkstemp(prefix="cycler-", suffix=".csv")
            weakref.finalize(self, Path(name).unlink, missing_ok=True)
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(self.inspection.content())
        except OSError as error:
            raise Fault(
                f"{self.inspection.path} {self.inspection.describe_change()}, and a readable copy "
                f"cannot be made ({error.strerror}). Set TMPDIR to a folder with enough room."
            ) from None
        return Path(name)


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    return ReadableTable(path).rows()


def logged_steps(folder: Path) -> Iterator[tuple[dict[str, str], dict[str, str]]]:
    """Yield the first and the last sample of each step."""
    for _, rows in itertools.groupby(read_rows(folder / DATA), lambda row: row[columns.STEP_COUNT]):
        first = next(rows)
        yield first, deque(itertools.chain([first], rows), maxlen=1)[0]  # noqa: B031
