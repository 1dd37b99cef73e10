"""The checkpoint's two files. Everything here blocks.

Replacing a file costs two syncs and a commit of the file system's journal. So a run in progress
overwrites one of two fixed slots instead, in turn: a power cut can tear only the older.
"""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..files.textfile import replace_file

CHECKPOINT = "checkpoint.json"
RECENT = "checkpoint.recent"
_SLOT = 4096
"""Bytes: one block, the least that a file system writes."""
_sync_data = getattr(os, "fdatasync", os.fsync)


class Tail(NamedTuple):
    """The last rows of a table, which may not be on the disk yet, and the offset of the first."""

    offset: int
    rows: bytes
    is_live: bool = False
    """Whether it comes from the running program. One from a checkpoint can be out of date."""
    has_failed_write: bool = False
    """Whether a write that failed may have left bytes after these rows."""

    @property
    def end(self) -> int:
        return self.offset + len(self.rows)


def tails_of(checkpoint: Mapping[str, Any]) -> dict[str, Tail]:
    """Return the tail of each table by its file name. A damaged checkpoint has none."""
    try:
        entries = checkpoint["tables"].items()
        return {name: Tail(offset, rows.encode()) for name, (offset, rows) in entries if offset > 0}
    except (AttributeError, KeyError, TypeError, ValueError):
        return {}


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._serial = 0
        self._slot: int | None = None
        """The one that may be overwritten. None until this run has made the file."""

    def read(self) -> dict[str, Any]:
        """Return the newest undamaged checkpoint, or an empty dictionary if there is none."""
        newest = max(self._whole_ones(), key=lambda each: each.get("serial", 0), default={})
        self._serial = newest.get("serial", 0)
        return newest

    def write_slot(self, checkpoint: dict[str, Any]) -> bool:
        """Gives False, and writes nothing, if it is too large for a slot."""
        packed = zlib.compress(self._numbered(checkpoint))
        if len(packed) > _SLOT:
            return False
        if self._slot is None or not (self._folder / RECENT).exists():
            replace_file(self._folder / RECENT, packed.ljust(2 * _SLOT, b"\0"))
            self._slot = 1
            return True
        with (self._folder / RECENT).open("r+b", buffering=0) as file:
            file.seek(self._slot * _SLOT)
            file.write(packed.ljust(_SLOT, b"\0"))
            _sync_data(file.fileno())
        self._slot = 1 - self._slot
        return True

    def write_whole(self, checkpoint: dict[str, Any]) -> None:
        replace_file(self._folder / CHECKPOINT, self._numbered(checkpoint))
        self._slot = None
        (self._folder / RECENT).unlink(missing_ok=True)

    def set_table_size(self, name: str, size: int) -> None:
        """Correct the newest checkpoint for a table that is rewritten or cut to `size` bytes."""
        checkpoint = self.read()
        if name in tails_of(checkpoint):
            checkpoint["tables"][name] = size, ""
            self.write_whole(checkpoint)

    def distrust_slots(self) -> None:
        """After a failed write, the file is made anew."""
        self._slot = None

    def _numbered(self, checkpoint: dict[str, Any]) -> bytes:
        self._serial += 1
        return json.dumps({**checkpoint, "serial": self._serial}).encode()

    def _whole_ones(self) -> Iterator[dict[str, Any]]:
        texts = []
        with suppress(OSError):
            texts.append((self._folder / CHECKPOINT).read_bytes())
        for start in (0, _SLOT):
            with suppress(OSError, zlib.error):  # zlib has a checksum, and ignores the padding.
                texts.append(zlib.decompress((self._folder / RECENT).read_bytes()[start:]))
        for text in texts:
            with suppress(ValueError):
                found = json.loads(text)
                if isinstance(found, dict) and isinstance(found.get("serial", 0), int):
                    yield found
