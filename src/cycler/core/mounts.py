"""Checks that the disk of a folder is mounted.

While a disk is absent, its mount point is an ordinary empty folder on the SD card. Whatever is
written there fills the card, and is hidden once the disk is mounted again.
"""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .errors import NotMounted

FSTAB = Path("/etc/fstab")
MOUNT_TABLE = Path("/proc/self/mounts")
"""The kernel's list of what is mounted now. It has the format of fstab."""
_NOT_A_DISK = (b"autofs", b"swap")
"""File system types to ignore. An autofs entry only stands in for a disk that may be absent."""


def mount_points_of(path: Path) -> list[Path]:
    """The mount points, except "/", that `path` lies under now or according to fstab.

    The outermost comes first.
    """
    return _above(path, _read_table(FSTAB) | _read_table(MOUNT_TABLE))


def require_mounted(path: Path, known: Iterable[Path] = ()) -> None:
    """Raise NotMounted if `path` lies under an unmounted point that is in fstab or in `known`.

    This can block while the system tries to mount the disk.
    """
    for point in _above(path, _read_table(FSTAB) | set(known)):
        with suppress(OSError):
            os.statvfs(point)  # Triggers an automount, if there is one.
        mounted = _read_table(MOUNT_TABLE)
        if mounted and point not in mounted:  # A system without the table cannot be checked.
            raise NotMounted(
                f"{path} belongs on the disk at {point}, which is not mounted, so nothing is "
                "written there. Connect and mount the disk, or choose a folder elsewhere."
            )


def _above(path: Path, points: set[Path]) -> list[Path]:
    resolved = path.resolve()
    return sorted(each for each in points if each != each.parent and resolved.is_relative_to(each))


def _read_table(table: Path) -> set[Path]:
    """The mount points in a table of fstab's format. A table that cannot be read has none."""
    try:
        rows = [line.split() for line in table.read_bytes().splitlines()]
    except OSError:
        return set()
    entries = (row for row in rows if len(row) >= 3 and not row[0].startswith(b"#"))
    return {_unescape(point) for _, point, kind, *_ in entries if kind not in _NOT_A_DISK}


def _unescape(field: bytes) -> Path:
    """The tables write a space, for example, as its octal code."""
    return Path(os.fsdecode(re.sub(rb"\\([0-3][0-7]{2})", lambda m: bytes([int(m[1], 8)]), field)))
