"""A compressed copy of a table, from which the table is restored if another program changes it.

The copy is a gzip file in the BGZF layout: a series of small members that each state their own
length. It can therefore be appended to, a torn last member is easy to find, and the table can be
compared with the members' checksums without decompressing them. Everything here blocks.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

BACKUP_SUFFIX = ".backup"
_MEMBER_START = bytes.fromhex("1f8b 0804 00000000 00ff 0600 4243 0200")
"""The gzip header with BGZF's extra field, up to the value of that field."""
_MEMBER_LENGTH = struct.Struct("<H")
"""The value of the extra field: the member's length in bytes, less one."""
_TRAILER = struct.Struct("<II")
"""The CRC-32 of a member's content, and the length of that content in bytes."""
_HEADER_BYTES = len(_MEMBER_START) + _MEMBER_LENGTH.size
_MAX_CONTENT_BYTES = 65_280
"""BGZF's limit, which keeps a member under 64 kB even if its content does not compress."""
_COMPRESSION_LEVEL = 3
"""Higher levels take twice as long on a log, for a tenth less space."""
_GZIP = 31
_RAW_DEFLATE = -15
"""These two are zlib's `wbits` for a stream with and without the gzip header."""


class _Member(NamedTuple):
    packed: bytes
    checksum: int
    content_bytes: int

    def unpack(self) -> bytes | None:
        """Return the content, or None if the member is damaged."""
        try:
            return zlib.decompress(self.packed, _GZIP)
        except zlib.error:
            return None


class Backup:
    """The backup of the table at `table`. A new instance counts as empty until it is scanned."""

    def __init__(self, table: Path) -> None:
        self.path = table.with_name(table.name + BACKUP_SUFFIX)
        self.size = 0
        """How many bytes of the table the backup holds."""
        self._end = 0
        """The length of the backup's sound part, in bytes."""

    def scan(self, limit: float = math.inf, *, unpack_all: bool = False) -> None:
        """Find where the sound part ends, taking in no more than `limit` bytes of the table.

        By default, only the last member is decompressed.
        """
        self.size = self._end = 0
        last = None
        for last in self._members():
            if self.size + last.content_bytes > limit:
                return
            if unpack_all and last.unpack() is None:
                return
            self.size += last.content_bytes
            self._end += len(last.packed)
        if last and last.unpack() is None:
            self.size -= last.content_bytes
            self._end -= len(last.packed)

    def matches(self, table: BinaryIO) -> bool:
        """Return whether the open table begins with everything that the backup holds."""
        table.seek(0)
        return all(
            zlib.crc32(table.read(member.content_bytes)) == member.checksum
            for member in self._sound_members()
        )

    def content(self) -> Iterator[bytes]:
        """Yield the table's bytes in pieces. Call `scan(unpack_all=True)` first."""
        for member in self._sound_members():
            yield zlib.decompress(member.packed, _GZIP)

    def append(self, pieces: Iterable[bytes]) -> None:
        """Write after the sound part, and sync. After a failure, the call can be repeated."""
        size = self.size
        self.path.touch()
        with self.path.open("r+b") as file:
            file.seek(self._end)
            for piece in pieces:
                for start in range(0, len(piece), _MAX_CONTENT_BYTES):
                    file.write(_pack(piece[start : start + _MAX_CONTENT_BYTES]))
                size += len(piece)
            end = file.truncate()
            file.flush()
            os.fsync(file.fileno())
        self.size, self._end = size, end

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)
        self.size = self._end = 0

    def _sound_members(self) -> Iterator[_Member]:
        position = 0
        for member in self._members():
            position += len(member.packed)
            if position > self._end:
                return
            yield member

    def _members(self) -> Iterator[_Member]:
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            while True:
                header = file.read(_HEADER_BYTES)
                if len(header) < _HEADER_BYTES or not header.startswith(_MEMBER_START):
                    return
                length = _MEMBER_LENGTH.unpack_from(header, len(_MEMBER_START))[0] + 1
                packed = header + file.read(max(length - _HEADER_BYTES, 0))
                yield _Member(packed, *_TRAILER.unpack(packed[-_TRAILER.size :]))


def _pack(content: bytes) -> bytes:
    deflated = zlib.compress(content, _COMPRESSION_LEVEL, _RAW_DEFLATE)
    length = _HEADER_BYTES + len(deflated) + _TRAILER.size
    trailer = _TRAILER.pack(zlib.crc32(content), len(content))
    return _MEMBER_START + _MEMBER_LENGTH.pack(length - 1) + deflated + trailer
