"""The files of a run folder. Everything here blocks, so none of it runs during a tick."""

import errno
import itertools
import json
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from ..core.errors import Fault, InputError
from ..core.mounts import require_mounted
from ..core.states import Stage
from ..files.textfile import replace_file
from .checkpoints import CHECKPOINT, RECENT, Checkpoints
from .rows import csv_line

FORMAT = 1
DATA = "data.bdf.csv"
STEPS = "steps.csv"
EVENTS = "events.csv"
INFO = "run.json"
PLAN = "plan.yaml"
_RESERVE = ".reserve"
_RESERVE_BYTES = 256_000
_OURS = (DATA, STEPS, EVENTS, INFO)
_TAKEN = (*_OURS, PLAN, CHECKPOINT, RECENT, "images.csv", "cells.csv", "bursts.csv")


def refuse_if_used(path: Path) -> None:
    if any(os.path.lexists(path / name) for name in _OURS):
        raise InputError(
            f'{path} already holds a run. Name another folder with --out, or use "cycler resume".'
        )
    if os.path.lexists(path) and not path.is_dir():
        raise InputError(f"{path} is not a folder. Name another with --out.")


class RunFolder:
    def __init__(self, path: Path, info: dict[str, Any]) -> None:
        self.given_path = path
        self.path = path.resolve()
        self.info = info
        self.sizes: dict[str, int] = {}
        """How much of each table has been written."""
        self.widths: dict[str, int] = {}
        """The number of each table's columns. One that an earlier release began may have fewer."""
        self.checkpoints = Checkpoints(self.path)
        self._unsynced: dict[str, bytes] = {}
        """The end of each table, for which the checkpoint has to vouch."""

    @classmethod
    def create(
        cls,
        path: Path,
        info: Mapping[str, Any],
        tables: Mapping[str, Sequence[str]],
        plan: bytes | None,
        plan_files: Mapping[str, bytes],
    ) -> "RunFolder":
        """`plan_files` are by the names that the plan gives them."""
        require_mounted(path)
        refuse_if_used(path)
        stored = {name: _stored_name(name, n) for n, name in enumerate(plan_files, 1)}
        copies = ({} if plan is None else {PLAN: plan}) | {
            stored[name]: content for name, content in plan_files.items()
        }
        folder = cls(path, {"format": FORMAT, "status": Stage.RUNNING, "reason": "", **info})
        folder.info["tables"] = list(tables)
        folder.info["plan"] = {**info["plan"], "files": stored}
        try:
            for name, content in copies.items():
                if (path / name).exists() and (path / name).read_bytes() != content:
                    raise InputError(
                        f"{path} already has a {name}. Name another folder with --out."
                    )
            path.mkdir(parents=True, exist_ok=True)
            for name, header in tables.items():
                (path / name).touch(
                    exist_ok=False
                )  # Of two runs that start at once, one fails here.
                folder.sizes[name], folder.widths[name] = 0, len(header)
                folder.append(name, csv_line(header).encode())
            for name, content in copies.items():
                (path / name).parent.mkdir(parents=True, exist_ok=True)
                replace_file(path / name, content)
            replace_file(path / INFO, folder._info_json())
            folder.make_reserve()
        except OSError as error:
            raise Fault(
                f"The run folder {path} cannot be written ({error.strerror}). "
                "Make room there, or name another folder with --out."
            ) from None
        return folder

    def append(self, name: str, rows: bytes, *, sync: bool = True) -> None:
        """All of the rows are written, or the file stays as it was."""
        size, unsynced = self.sizes[name], self._unsynced.get(name, b"")
        with (self.path / name).open("r+b", buffering=0) as file:
            length = file.seek(0, os.SEEK_END)
            if length < size - len(unsynced):
                raise OSError(errno.ESTALE, f"{name} is shorter than it was")
            # A disk that was away may have lost what was not synced.
            again = unsynced if sync or length < size else b""
            try:
                file.seek(size - len(again))
                rest = memoryview(again + rows)
                while rest:
                    rest = rest[file.write(rest) :]
                if sync:
                    os.fsync(file.fileno())
            except OSError:
                file.truncate(min(size, length))
                raise
        self.sizes[name] += len(rows)
        self._unsynced[name] = b"" if sync else unsynced + rows

    def store(self, name: str, content: bytes) -> str:
        """A new file. If the name is taken, as after a step of the clock, it gets a number."""
        self.require_present()
        wanted = self.path / name
        wanted.parent.mkdir(exist_ok=True)
        numbered = (wanted.with_stem(f"{wanted.stem}_{n}") for n in itertools.count(2))
        path = next(each for each in itertools.chain([wanted], numbered) if not each.exists())
        replace_file(path, content)
        return str(path.relative_to(self.path))

    def write_checkpoint(
        self, state: Mapping[str, Any], rows: Mapping[str, str], *, last: bool = False
    ) -> bool:
        """With the rows that are about to be appended, and those before that are not synced.

        Gives whether the new rows can do without a sync of their own.
        """

        def checkpoint() -> dict[str, Any]:
            tables = {}
            for name, size in self.sizes.items():
                unsynced = self._unsynced.get(name, b"")
                tables[name] = size - len(unsynced), unsynced.decode() + rows[name]
            return {"format": FORMAT, "state": state, "tables": tables}

        try:
            self.require_present()
            if not last and self.checkpoints.write_slot(checkpoint()):
                return True
            for name in [name for name, unsynced in self._unsynced.items() if unsynced]:
                self.append(name, b"")
            if not last and self.checkpoints.write_slot(checkpoint()):
                return True
            self.checkpoints.write_whole(checkpoint())
            return False
        except OSError:
            self.checkpoints.distrust_slots()
            raise

    def update(self, **changes: Any) -> None:
        self.info.update(changes)
        self.require_present()
        replace_file(self.path / INFO, self._info_json())

    def finish(self, status: str, reason: str) -> None:
        self.free_reserve()
        self.update(status=status, reason=reason)

    def make_reserve(self) -> None:
        """Room that a full disk has to give back, for the last rows and the status."""
        try:
            (self.path / _RESERVE).write_bytes(os.urandom(_RESERVE_BYTES))
        except OSError:
            self.free_reserve()

    def free_reserve(self) -> None:
        with suppress(FileNotFoundError):
            (self.path / _RESERVE).unlink()

    def require_present(self) -> None:
        """Call this before making any file: the folder could be a bare mount point by now."""
        (self.path / INFO).stat()

    def _info_json(self) -> bytes:
        return json.dumps(self.info, indent=2).encode() + b"\n"


def _stored_name(name: str, number: int) -> str:
    """Its place beside the plan if that is inside the folder and free, so the copy runs as is."""
    path = PurePosixPath(name.replace("\\", "/"))
    taken = (*_TAKEN, "files", "images", "bursts")
    if path.is_absolute() or ".." in path.parts or path.parts[0].lower() in taken:
        return f"files/{number}-{path.name}"
    return str(path)


def free_space(path: Path) -> int:
    """Bytes, on the disk that holds this path or would hold it."""
    return shutil.disk_usage(
        next(each for each in (path, *path.absolute().parents) if each.exists())
    ).free


def file_inside(folder: Path, name: str) -> Path | None:
    """The file that a table names, unless it is missing or lies outside the folder."""
    try:
        path = (folder / name).resolve()
        return path if path.is_file() and path.is_relative_to(folder.resolve()) else None
    except (OSError, ValueError, RuntimeError):
        return None


def is_part_of_a_run(path: Path) -> bool:
    return (path.parent / INFO).exists() and (path.name in _TAKEN or path.match("plan.*.yaml"))
