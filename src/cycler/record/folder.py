"""The files of a run folder. Everything here blocks, so none of it runs during a tick."""

import itertools
import json
import os
import shutil
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from ..core.errors import Fault, InputError
from ..core.mounts import require_mounted
from ..core.states import Stage
from ..files.textfile import replace_file
from .backup import BACKUP_SUFFIX
from .checkpoints import CHECKPOINT, RECENT, Checkpoints, Tail
from .inspection import Inspection, inspect_table
from .layouts import DATA, EVENTS, STEPS, TABLES
from .table import Table, unused_path

FORMAT = 1
INFO = "run.json"
PLAN = "plan.yaml"
ALTERED_TABLES = "altered_tables"
"""The key in run.json of the warnings about tables that could not be restored exactly."""
_RESERVE = ".reserve"
_RESERVE_BYTES = 256_000
_OURS = (DATA, STEPS, EVENTS, INFO)
_TAKEN = (INFO, PLAN, CHECKPOINT, RECENT, *TABLES, *(name + BACKUP_SUFFIX for name in TABLES))
_SLOWEST_REPAIR_RATE = 1e6
"""Bytes of a table that are compared and restored per second. Assumed, for a slow SD card."""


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
        self.tables: dict[str, Table] = {}
        self.checkpoints = Checkpoints(self.path)
        self.warnings: deque[str] = deque()
        """Repairs of files that are yet to be reported as events."""
        self.repair_time = 0.0
        """The seconds that the repair in progress may take, or 0 if there is none."""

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
                folder.tables[name] = Table.create(folder.path / name, header)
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

    def open_table(self, name: str, header: Sequence[str], tail: Tail | None) -> list[str]:
        """Repair a table of an interrupted run, and continue it. Return what its end needed."""
        self.tables[name] = table = Table(self.path / name, header)
        found = self._restore(table, tail)
        kept = table.keep_torn_line()
        torn, lacked_rows = _continue_at_end(table, found)
        repairs = []
        if torn:
            repairs.append(f"removed {torn} bytes of a torn row from {name}")
        if kept:
            repairs.append(f"kept that row's text in {kept}")
        if lacked_rows:
            repairs.append(f"restored the last rows of {name} from the checkpoint")
        return repairs

    def append(self, name: str, rows: bytes, *, sync: bool = True) -> None:
        """All of the rows are written, or the file stays as it was."""
        table = self.tables[name]
        if table.has_backup and self._repair_if_touched(table):
            sync = True  # The repair may have taken these rows out of the checkpoint.
        table.append(rows, sync=sync)

    def cut_table(self, name: str, size: int) -> None:
        """Remove the rows after the table's first `size` bytes."""
        self.checkpoints.set_table_size(name, size)
        self.tables[name].cut(size)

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
            tables = {
                name: (table.tail.offset, table.tail.rows.decode() + rows[name])
                for name, table in self.tables.items()
            }
            return {"format": FORMAT, "state": state, "tables": tables}

        try:
            self.require_present()
            for table in self.tables.values():
                self._repair_if_touched(table)
            if not last and self.checkpoints.write_slot(checkpoint()):
                return True
            for name in [name for name, table in self.tables.items() if table.tail.rows]:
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
        """Raise OSError unless the run's folder is still at its path.

        Call this before making any file: the folder could be a bare mount point by now. If run.json
        is missing but a table shows that it is the same folder, run.json is written again.
        """
        try:
            (self.path / INFO).stat()
        except FileNotFoundError:
            if not any(table.is_in_place() for table in self.tables.values()):
                raise
            replace_file(self.path / INFO, self._info_json())
            self.warnings.append(
                f"{INFO} was removed, and has been written again. Leave it in the folder, since "
                "the run cannot be resumed or summarised without it."
            )

    def _repair_if_touched(self, table: Table) -> bool:
        """Return whether the table needed an inspection. Its first one starts its backup."""
        if table.is_untouched():
            return False
        self.repair_time = table.tail.end / _SLOWEST_REPAIR_RATE
        try:
            _, lacked_rows = _continue_at_end(table, self._restore(table, table.tail))
        finally:
            self.repair_time = 0.0
        if lacked_rows:
            self.warnings.append(f"{table.path.name} lacked its last rows, which were put back.")
        return True

    def _restore(self, table: Table, tail: Tail | None) -> Inspection:
        """Make the file cycler's own again, apart from its end. Return what was found."""
        found = inspect_table(table.path, tail, table.header)
        self.require_present()  # A table that went with its disk has not been removed.
        table.header = found.header
        if not found.is_intact:
            self._replace(table, found)
        elif not os.access(table.path, os.W_OK):
            kept = table.replace_with(table.write_draft(found.content()))
            self.warnings.append(
                f"{table.path.name} was made read-only. That file is kept as {kept}, and the run "
                "continues in a copy."
            )
        return found

    def _replace(self, table: Table, found: Inspection) -> None:
        """Rewrite a changed table. After a kill at any point, the repair can be made again."""
        name, draft = table.path.name, table.write_draft(found.content())
        change = f"{name} {found.describe_change()}."
        if found.is_exact:
            kept = table.replace_with(draft)
            restored = "It was restored from its backup."
            warning = (
                f"{change} {found.describe_conversion() if found.is_reformatted else restored}"
            )
        else:
            warning = f"{change} {found.describe_loss()}"
            backup = found.backup.path
            kept_backup = unused_path(backup, "incomplete") if backup.exists() else None
            if kept_backup:
                warning += (
                    f" The incomplete backup is kept as {kept_backup.name}. It may hold rows that "
                    f'the table lacks, which "zcat < {kept_backup.name}" prints.'
                )
            self.update(**{ALTERED_TABLES: self.info.get(ALTERED_TABLES, {}) | {name: warning}})
            if kept_backup:
                backup.rename(kept_backup)
            found.backup.delete()
            kept = table.replace_with(draft)
            self.checkpoints.set_table_size(name, table.path.stat().st_size)
        self.warnings.append(f"{warning} The changed file is kept as {kept}." if kept else warning)

    def _info_json(self) -> bytes:
        return json.dumps(self.info, indent=2).encode() + b"\n"


def _continue_at_end(table: Table, found: Inspection) -> tuple[int, bool]:
    """Make a restored table ready for more rows. Return what `Table.mend_end` does."""
    mended = table.mend_end(found.tail if found.is_exact else None)
    table.adopt(found.backup)
    return mended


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
