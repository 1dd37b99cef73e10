"""Finds out whether a table is still the one that cycler wrote, and how to get its rows if not.

The backup holds the part of a table that has been synced, and the checkpoint holds the rest. A
table without a backup, such as one from an earlier release, is judged by its format and by
whether the checkpoint's rows are in their place. Nothing here changes a file. Everything blocks.
"""

import csv
import itertools
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import BinaryIO

from ..core.errors import InputError
from .backup import Backup
from .checkpoints import Tail
from .conversion import Conversion, find_dialect
from .layouts import STEPS, layout_of, original_header
from .rows import csv_line, fit_row

_SAMPLE_BYTES = 16_384
"""How much of each end of a long table has its format checked: about 100 rows of the log."""
_SHORT_TABLE_BYTES = 5_000_000
"""Up to this length, every row's format is checked, which takes about 0.1 s on a desktop."""
_PIECE_BYTES = 1 << 20
"""How much of a file is read at a time."""


class Condition(Enum):
    INTACT = auto()
    """The file is as cycler wrote it, although a kill or a power cut may have torn its end."""
    RESTORABLE = auto()
    """The file was changed or removed, and the backup has its rows."""
    REFORMATTED = auto()
    """The file was saved in another format, and its last rows are in no backup or checkpoint.

    Converted back, it matches the backup byte for byte as far as that goes, so no value is rounded.
    """
    CONVERTIBLE = auto()
    """The file was changed and has no backup, so its rows have to be taken as they are now."""
    LOST = auto()
    """The file was removed or cannot be read, and has no backup."""


@dataclass
class Inspection:
    path: Path
    condition: Condition
    header: tuple[str, ...]
    tail: Tail | None
    """What the checkpoint holds of the table. None if it has nothing, or is out of date."""
    backup: Backup
    conversion: Conversion | None = None
    was_removed: bool = field(init=False)

    def __post_init__(self) -> None:
        self.was_removed = not self.path.exists()

    @property
    def is_intact(self) -> bool:
        return self.condition is Condition.INTACT

    @property
    def is_reformatted(self) -> bool:
        return self.condition is Condition.REFORMATTED

    @property
    def is_exact(self) -> bool:
        """Whether `content` gives the values that cycler wrote."""
        return self.condition in (Condition.INTACT, Condition.RESTORABLE, Condition.REFORMATTED)

    def content(self) -> Iterator[bytes]:
        """Yield the table in cycler's format, in pieces."""
        if self.is_intact:
            yield from read_pieces(self.path)
        elif self.condition is Condition.RESTORABLE:
            yield from self.backup.content()
            if self.tail:
                yield self.tail.rows[self.backup.size - self.tail.offset :]
        else:
            yield csv_line(self.header).encode()
            last_key = -math.inf
            for key, row in self.conversion.rows() if self.conversion else ():
                last_key = key
                yield row
            yield from self._rows_of_checkpoint(after=last_key)

    def describe_change(self) -> str:
        """Say what happened to the file, as the end of a sentence about it."""
        if self.was_removed:
            return "was removed"
        if self.condition is Condition.LOST:
            return "was changed by another program, and lacks columns or has mostly unreadable rows"
        if self.is_reformatted:
            return "was saved in another format"
        return "was changed by another program or cut short"

    def describe_conversion(self) -> str:
        """Say where the rows of a reformatted file come from. Exhaust `content` first."""
        return (
            "It was converted back, and matches its backup. The backup lacks the last rows, so "
            f"those were taken from the file unchecked.{self._describe_left_out()}"
        )

    def describe_loss(self) -> str:
        """Say what is wrong with rows that are not exact. Exhaust `content` first."""
        if self.conversion is None:
            return "It had no complete backup, so its earlier rows are lost."
        text = "It had no complete backup, so rows may be missing, and values rounded or edited."
        return text + self._describe_left_out()

    def require_not_lost(self) -> None:
        if self.condition is Condition.LOST:
            raise InputError(
                f"{self.path} {self.describe_change()}. It has no complete backup in "
                f"{self.backup.path.name}. Put back a copy of it."
            )

    def _describe_left_out(self) -> str:
        count = self.conversion.left_out if self.conversion else 0
        return f" Torn, repeated or unreadable lines left out: {count:,}." if count else ""

    def _rows_of_checkpoint(self, after: float) -> Iterator[bytes]:
        layout = layout_of(self.path.name)
        own_row = layout.row_pattern(self.header)
        for row in self.tail.rows.splitlines(keepends=True) if self.tail else ():
            if self.path.name == STEPS:
                row = fit_row(row.decode(), len(self.header)).encode()
            found = own_row.fullmatch(row)
            if found and layout.order and float(found[1]) > after:
                yield row


def inspect_table(
    path: Path, tail: Tail | None, header: Sequence[str] | None = None, *, quick: bool = False
) -> Inspection:
    """Compare a table with its backup and with the checkpoint's `tail`.

    `header` is that of the rows which are to be appended, if any are. A `quick` inspection reads
    only the ends of the file, so it misses an edit in between that keeps the file's length.
    """
    backup = Backup(path)
    if quick and (found := _intact_header(path, tail, header, backup, _SAMPLE_BYTES)):
        return Inspection(path, Condition.INTACT, found, tail, backup)
    # What a live backup has beyond the synced rows is left over from a write that failed.
    limit = tail.offset if tail and tail.is_live else math.inf
    backup.scan(limit)
    if tail and backup.size > tail.end:
        tail = None
    if found := _intact_header(path, tail, header, backup, _SHORT_TABLE_BYTES):
        return Inspection(path, Condition.INTACT, found, tail, backup)
    backup.scan(limit, unpack_all=True)
    if backup.size >= (tail.offset if tail else 1):
        found = _labels(next(backup.content()).partition(b"\n")[0])
        if tail is None and (longer := _inspect_if_longer_than_backup(path, found, backup)):
            return longer
        return Inspection(path, Condition.RESTORABLE, found, tail, backup)
    dialect = find_dialect(path) if _is_readable(path) else None
    layout = layout_of(path.name)
    if header is None and not layout.is_fixed:
        tail = None  # The checkpoint's rows may have other columns than the file has now.
    header = _header_to_use(path, tail, header, dialect.labels if dialect else None)
    conversion = Conversion(path, dialect, header) if dialect else None
    if conversion is None or not conversion.is_mostly_readable():
        return Inspection(path, Condition.LOST, header, tail, backup)
    return Inspection(path, Condition.CONVERTIBLE, header, tail, backup, conversion)


def read_pieces(path: Path, start: int = 0, end: float = math.inf) -> Iterator[bytes]:
    """Yield the file's bytes from offset `start` up to offset `end`."""
    with path.open("rb") as file:
        file.seek(start)
        while piece := file.read(int(min(_PIECE_BYTES, end - file.tell()))):
            yield piece


def end_of_whole_rows(file: BinaryIO) -> int:
    """Return the offset after the file's last line end."""
    end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(end - _SAMPLE_BYTES, 0))
        if (place := file.read(end - start).rfind(b"\n")) >= 0:
            return start + place + 1
        end = start
    return 0


def _inspect_if_longer_than_backup(
    path: Path, header: tuple[str, ...], backup: Backup
) -> Inspection | None:
    """Inspect a changed table that has rows after its backup's last. Return None if it has none.

    Without a checkpoint, the file is the only copy of those rows, so the backup cannot replace it.
    """
    dialect = find_dialect(path) if _is_readable(path) else None
    if dialect is None:
        return None
    line_count, checksum, end = 0, 0, b""
    for piece in backup.content():
        line_count += piece.count(b"\n")
        checksum = zlib.crc32(piece, checksum)
        end = (end + piece)[-_SAMPLE_BYTES:]
    backup_rows = line_count - 1

    conversion, first_line = Conversion(path, dialect, header), csv_line(header).encode()
    file_rows, last_key = 0, -math.inf
    file_checksum, unchecked_bytes = zlib.crc32(first_line), backup.size - len(first_line)
    for key, row in conversion.rows():
        file_rows, last_key = file_rows + 1, key
        file_checksum = zlib.crc32(row[: max(unchecked_bytes, 0)], file_checksum)
        unchecked_bytes -= len(row)

    layout = layout_of(path.name)
    if layout.is_order_unique and backup_rows > 0:  # This holds even if earlier rows were deleted.
        last_row = layout.row_pattern(header).fullmatch(end.split(b"\n")[-2] + b"\n")
        is_longer = last_row is not None and last_key > float(last_row[1])
    else:
        is_longer = file_rows > max(backup_rows, 0)
    if not is_longer:
        return None
    matches = backup_rows > 0 and file_checksum == checksum
    condition = Condition.REFORMATTED if matches else Condition.CONVERTIBLE
    return Inspection(path, condition, header, None, backup, conversion)


def _intact_header(
    path: Path,
    tail: Tail | None,
    wanted: Sequence[str] | None,
    backup: Backup,
    check_all_up_to: int,
) -> tuple[str, ...] | None:
    """Return the table's header if the table is intact, and otherwise None."""
    if not _is_readable(path):
        return None
    with path.open("rb") as file:
        if not backup.matches(file) or (tail and not _has_tail(file, tail)):
            return None
        file.seek(0)
        first_line = file.readline(_SAMPLE_BYTES)
        header = _labels(first_line)
        if tail and backup.size >= tail.offset and end_of_whole_rows(file) <= tail.end:
            return header  # Every whole row has been compared.
        layout = layout_of(path.name)
        has_own_header = first_line == csv_line(_header_to_use(path, tail, wanted, header)).encode()
        if has_own_header and set(layout.required) <= set(header):
            return header if _has_own_rows(file, path.name, header, check_all_up_to) else None
    return None


def _header_to_use(
    path: Path, tail: Tail | None, wanted: Sequence[str] | None, found: Sequence[str] | None
) -> tuple[str, ...]:
    """Return the header that the table should have, given the labels `found` in its file."""
    # An earlier release began steps.csv with fewer columns, and a resumed run keeps those.
    keeps_its_columns = path.name == STEPS and found and not (tail and tail.is_live)
    if wanted is None or keeps_its_columns:
        return original_header(path.name, found or layout_of(path.name).required)
    return tuple(wanted)


def _has_tail(file: BinaryIO, tail: Tail) -> bool:
    """Return whether the checkpoint's rows are in their place, but for what a power cut takes."""
    file.seek(tail.offset - 1)
    if file.read(1) != b"\n":
        return False
    found = file.read(len(tail.rows))
    if not tail.rows.startswith(found):
        pairs = zip(found, tail.rows, strict=False)
        if any(byte not in (expected, 0) for byte, expected in pairs):
            return False
    return not (tail.is_live and not tail.has_failed_write and file.read(1))


def _has_own_rows(file: BinaryIO, name: str, header: Sequence[str], check_all_up_to: int) -> bool:
    """Return whether the rows have cycler's format and order. A long table is sampled."""
    layout = layout_of(name)
    own_row, end = layout.row_pattern(header), end_of_whole_rows(file)
    length = end if end <= check_all_up_to else _SAMPLE_BYTES
    for start in {0, end - length}:
        file.seek(start)
        lines = file.read(length).split(b"\n")[1:-1]
        rows = [own_row.fullmatch(line + b"\n") for line in lines if b"\0" not in line]
        if not all(rows):
            return False
        keys = [float(row[1]) for row in rows if row and layout.is_order_unique]
        if any(before >= after for before, after in itertools.pairwise(keys)):
            return False
    return True


def _is_readable(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)


def _labels(line: bytes) -> tuple[str, ...]:
    try:
        return tuple(next(csv.reader([line.decode(errors="replace")]), ()))
    except csv.Error:
        return ()
