"""One table of a run folder, open for appending, together with its backup. Everything blocks."""

import itertools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from .backup import Backup
from .checkpoints import Tail
from .inspection import end_of_whole_rows, read_pieces
from .rows import csv_line

TORN_SUFFIX = ".torn"
"""Added to a table's name for the file that keeps the unfinished lines removed from its end."""


class _FileState(NamedTuple):
    """What changes when another program saves, replaces or protects a file."""

    inode: int
    size: int
    modified_ns: int
    mode: int


class Table:
    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self.path = path
        self.header = tuple(header)
        self._size = 0
        """How many bytes have been written."""
        self._unsynced = b""
        """The last of those bytes. The checkpoint holds them until they are synced."""
        self._backup: Backup | None = None
        """None until `adopt` is called, so an import or a forecast has no backup."""
        self._has_failed_write = False
        self._inode = 0
        self._states: tuple[_FileState | None, _FileState | None] = (None, None)
        """The states of the file and of its backup, as cycler last wrote them."""

    @classmethod
    def create(cls, path: Path, header: Sequence[str]) -> "Table":
        path.touch(exist_ok=False)  # Of two runs that start at once, one fails here.
        Backup(path).delete()
        table = cls(path, header)
        table._inode = path.stat().st_ino
        table.append(csv_line(header).encode(), sync=True)
        return table

    @property
    def tail(self) -> Tail:
        """The rows that are not synced yet. A failed write may have left bytes after them."""
        synced = self._size - len(self._unsynced)
        return Tail(synced, self._unsynced, is_live=True, has_failed_write=self._has_failed_write)

    @property
    def has_backup(self) -> bool:
        return self._backup is not None

    def is_untouched(self) -> bool:
        """Return whether the file and its backup are as cycler left them, without reading them."""
        if self._backup is None:
            return False
        return self._states == (_state_of(self.path), _state_of(self._backup.path))

    def is_in_place(self) -> bool:
        """Return whether the file or its backup is the very one that cycler last wrote.

        A copy, or a file of the same name on another disk, has another inode or modification time.
        """
        paths = self.path, Backup(self.path).path
        pairs = zip(self._states, paths, strict=True)
        return any(state is not None and state == _state_of(path) for state, path in pairs)

    def append(self, rows: bytes, *, sync: bool) -> None:
        """Write all of the rows, or raise OSError and leave the file as it was."""
        # Rows that were not synced are written again, since a failed sync may have dropped them.
        again = self._unsynced if sync else b""
        with self.path.open("r+b", buffering=0) as file:
            try:
                file.seek(self._size - len(again))
                rest = memoryview(again + rows)
                while rest:
                    rest = rest[file.write(rest) :]
                if sync:
                    os.fsync(file.fileno())
                    if self._backup:
                        self._backup.append([again + rows])
            except OSError:
                self._has_failed_write = True
                file.truncate(self._size)
                raise
        self._size += len(rows)
        self._unsynced = b"" if sync else self._unsynced + rows
        self._remember_states()

    def mend_end(self, tail: Tail | None) -> tuple[int, bool]:
        """Remove a torn last row, and put back the rows of `tail`.

        Return the number of torn bytes, and whether any of those rows had to be put back.
        """
        with self.path.open("r+b") as file:
            length, end = file.seek(0, os.SEEK_END), end_of_whole_rows(file)
            torn, lacks_rows = length - end, False
            if tail:
                file.seek(tail.offset)
                lacks_rows = file.read(len(tail.rows)) != tail.rows
                file.seek(tail.offset)
                file.write(tail.rows)
                end = tail.end if tail.is_live else max(end, tail.end)
            file.truncate(end)
            file.flush()
            os.fsync(file.fileno())
        return torn, lacks_rows

    def keep_torn_line(self) -> str | None:
        """Copy an unfinished last line to a file beside the table, since a user may have typed it.

        Return that file's name, or None if there is no such line.
        """
        with self.path.open("rb") as file:
            file.seek(end_of_whole_rows(file))
            line = file.read().strip(b"\0")  # A power cut can leave zeros.
        if not line:
            return None
        kept = self.path.with_name(self.path.name + TORN_SUFFIX)
        with kept.open("ab") as file:
            file.write(line + b"\n")
            file.flush()
            os.fsync(file.fileno())
        return kept.name

    def write_draft(self, content: Iterable[bytes]) -> Path:
        """Write the table's next version beside it, for `replace_with`."""
        draft = self.path.with_name(f".{self.path.name}.new")
        try:
            with draft.open("wb") as file:
                file.writelines(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        return draft

    def replace_with(self, draft: Path) -> str | None:
        """Put the draft in the file's place. Return the old file's new name, if there was a file.

        The old file is renamed, so a program that is still saving it finishes undisturbed.
        """
        kept = set_aside(self.path)
        draft.replace(self.path)
        return kept

    def cut(self, size: int) -> None:
        """Remove the rows after the first `size` bytes, from the file and from its backup."""
        backup = Backup(self.path)
        backup.delete()
        os.truncate(self.path, size)
        self.mend_end(None)
        self.adopt(backup)

    def adopt(self, backup: Backup) -> None:
        """Continue at the end of the file, which must be synced, and bring `backup` up to there."""
        found = self.path.stat()
        backup.append(read_pieces(self.path, backup.size, found.st_size))
        self._backup, self._size, self._unsynced = backup, found.st_size, b""
        self._inode = found.st_ino
        self._remember_states()

    def _remember_states(self) -> None:
        """The inode and the size are cycler's own, so a save during the write is noticed too."""
        self._has_failed_write = False
        if state := _state_of(self.path):
            own = state._replace(inode=self._inode, size=self._size)
            self._states = own, _state_of(self._backup.path) if self._backup else None


def set_aside(path: Path) -> str | None:
    """Rename a file that the user has changed. Return its new name, or None if there is no file."""
    if not os.path.lexists(path):
        return None
    return path.rename(unused_path(path, "edited")).name


def unused_path(path: Path, label: str) -> Path:
    """Return a free path beside this one: steps.edited-1.csv for steps.csv and "edited"."""
    stem, _, suffixes = path.name.partition(".")
    paths = (path.with_name(f"{stem}.{label}-{n}.{suffixes}") for n in itertools.count(1))
    return next(each for each in paths if not os.path.lexists(each))


def _state_of(path: Path) -> _FileState | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return _FileState(found.st_ino, found.st_size, found.st_mtime_ns, found.st_mode)
