"""Opens a run folder again, and mends what a kill or a power cut left in it.

The checkpoint is written first and holds the rows that follow it, so they can be written again.
"""

import csv
import itertools
import json
import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import Fault, InputError
from . import columns
from .folder import DATA, FORMAT, INFO, STEPS, RunFolder

_BLOCK = 1 << 16


@dataclass(frozen=True)
class Recovered:
    folder: RunFolder
    state: dict[str, Any]
    """The checkpoint's; empty if there is none."""
    log_is_ahead: bool
    repairs: list[str]


def read_info(path: Path) -> dict[str, Any]:
    try:
        info = json.loads((path / INFO).read_bytes())
        version = info["format"]
    except FileNotFoundError:
        raise InputError(f"{path} is not a run folder: it has no {INFO}. Check the name.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path / INFO} cannot be read ({error}). Restore it from a copy."
        ) from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this is {FORMAT}. Upgrade cycler.")
    return dict(info)


def recover(path: Path, info: dict[str, Any]) -> Recovered:
    folder = RunFolder(path, info)
    repairs: list[str] = []
    try:
        checkpoint = folder.checkpoints.read()
        state, pending = dict(checkpoint["state"]), dict(checkpoint["tables"])
    except (ValueError, KeyError, TypeError):
        state, pending = {}, {}
    log_is_ahead = not state
    try:
        for name in info["tables"]:
            size, rows = pending.get(name, (0, ""))
            length = _mend_table(folder, name, size, rows.encode(), repairs)
            folder.widths[name] = len(read_header(path / name))
            log_is_ahead |= name == DATA and length > size + len(rows.encode())
        folder.make_reserve()
    except OSError as error:
        raise Fault(
            f"{error.filename or path} cannot be repaired ({error.strerror}). "
            "Check that its disk has room and can be written."
        ) from None
    return Recovered(folder, state, log_is_ahead, repairs)


def _mend_table(folder: RunFolder, name: str, size: int, rows: bytes, repairs: list[str]) -> int:
    """`rows` belong at `size`. Gives the length of the whole rows that were found."""
    with (folder.path / name).open("r+b") as file:
        length = whole = file.seek(0, os.SEEK_END)
        while whole:
            start = max(whole - _BLOCK, 0)
            file.seek(start)
            block = file.read(whole - start)
            whole = start + block.rfind(b"\n") + 1
            if b"\n" in block:
                break
        if whole == 0:
            raise InputError(f"{folder.path / name} has lost its header. Restore it from a copy.")
        file.seek(size)
        intact = whole >= size + len(rows) and b"\0" not in file.read(len(rows))
        file.truncate(whole)
        os.fsync(file.fileno())  # After a kill, only the checkpoint vouched for its last rows.
    if whole < length:
        repairs.append(f"removed {length - whole} bytes of a torn row from {name}")
    folder.sizes[name] = whole
    if not intact:
        folder.sizes[name] = min(whole, size)
        folder.append(name, rows)
        folder.sizes[name] = max(folder.sizes[name], whole)
        lost = f"; {size - whole} bytes before them are lost" * (whole < size)
        repairs.append(f"restored the last rows of {name} from the checkpoint{lost}")
    return whole


def read_header(path: Path) -> list[str]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        return next(csv.reader(file), [])


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for row in csv.DictReader(line for line in file if "\0" not in line and line[-1] == "\n"):
            if None not in row and None not in row.values():
                yield row


def logged_steps(folder: Path) -> Iterator[tuple[dict[str, str], dict[str, str]]]:
    """The first and the last sample of each step."""
    for _, rows in itertools.groupby(read_rows(folder / DATA), lambda row: row[columns.STEP_COUNT]):
        first = next(rows)
        yield first, deque(itertools.chain([first], rows), maxlen=1)[0]  # noqa: B031


def keep_finished_steps(folder: RunFolder, before: int) -> int:
    """Take out the row of the step that is carried on. Gives the last step count that stays."""
    size = last = 0
    with (folder.path / STEPS).open("r+b") as file:
        for line in file:
            count = line.partition(b",")[0]
            if count.isdigit():
                if int(count) >= before:
                    break
                last = int(count)
            size += len(line)
        file.truncate(size)
    folder.sizes[STEPS] = size
    return last
