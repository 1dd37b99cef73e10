"""Opens a run folder again in order to resume its run.

`recover` only reads, so a resumption can still be refused without having changed anything.
`Recovered.reopen` then repairs what a kill, a power cut or another program has done to the tables.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import Fault, InputError
from ..files.textfile import unreadable
from .checkpoints import Tail, tails_of
from .folder import FORMAT, INFO, RunFolder
from .inspection import Inspection, end_of_whole_rows, inspect_table
from .layouts import DATA, STEPS


@dataclass(frozen=True)
class Recovered:
    folder: RunFolder
    state: dict[str, Any]
    """The checkpoint's state. It is empty if there is no checkpoint."""
    tails: dict[str, Tail]
    log: Inspection
    log_is_ahead: bool
    """Whether an exact log goes further than the checkpoint. Always true without a checkpoint."""

    def reopen(self, headers: Mapping[str, Sequence[str]]) -> list[str]:
        """Repair the tables, and open them for rows with these headers.

        Return what was done about torn ends. Other repairs go to the folder's `warnings`.
        """
        folder, repairs = self.folder, []
        try:
            for name, header in headers.items():
                repairs += folder.open_table(name, header, self.tails.get(name))
            folder.make_reserve()
        except OSError as error:
            raise Fault(
                f"{error.filename or folder.path} cannot be repaired ({error.strerror}). "
                "Check that its disk has room and can be written."
            ) from None
        return repairs


def read_info(path: Path) -> dict[str, Any]:
    try:
        info = json.loads((path / INFO).read_bytes())
        version = info["format"]
    except FileNotFoundError:
        if (path / DATA).is_file():
            raise InputError(
                f"{path} has a log but no {INFO}. Copy that file from the original run folder. To "
                f"analyse the log without it, name the log itself: {path / DATA}"
            ) from None
        raise InputError(f"{path} is not a run folder: it has no {INFO}. Check the name.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path / INFO} cannot be read ({error}). Restore it from a copy."
        ) from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this is {FORMAT}. Upgrade cycler.")
    return dict(info)


def recover(path: Path, info: dict[str, Any]) -> Recovered:
    """Read the checkpoint and inspect the log. Raise InputError if the log is lost."""
    folder = RunFolder(path, info)
    checkpoint = folder.checkpoints.read()
    state, tails = checkpoint.get("state"), tails_of(checkpoint)
    if not isinstance(state, dict):
        state = {}
    try:
        log = inspect_table(path / DATA, tails.get(DATA))
        log.require_not_lost()
        return Recovered(folder, state, tails, log, not state or _is_ahead_of_checkpoint(log))
    except OSError as error:
        raise unreadable(path / DATA, error) from None


def _is_ahead_of_checkpoint(log: Inspection) -> bool:
    if log.tail is None:
        return True
    if not log.is_intact:
        return False
    with log.path.open("rb") as file:
        return end_of_whole_rows(file) > log.tail.end


def keep_finished_steps(folder: RunFolder, before: int) -> int:
    """Remove the row of the step that is carried on. Return the last step count that stays."""
    size = last = 0
    with (folder.path / STEPS).open("rb") as file:
        for line in file:
            count = line.partition(b",")[0]
            if count.isdigit():
                if int(count) >= before:
                    folder.cut_table(STEPS, size)
                    break
                last = int(count)
            size += len(line)
    return last
