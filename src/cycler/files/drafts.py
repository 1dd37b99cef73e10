"""Writes a command's output as a draft, which gets its real name only when it is complete.

Each draft lies in a hidden folder of its own on the target's disk, and has the target's name. A
library may put its temporary files beside the draft. Whatever happens, that folder is removed.
"""

import errno
import filecmp
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..core.errors import CyclerError, Fault, InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def drafting(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a path for each target, at which the caller creates a file or a folder.

    If the block succeeds, a file replaces its target, and the files of a folder are added to its
    target. If the block fails, no target changes. An OSError is raised as a Fault.
    """
    drafts: list[Path] = []
    try:
        with ExitStack() as stack:
            for target in targets:
                drafts.append(stack.enter_context(_temporary_folder(target)) / _name_of(target))
            yield drafts
            moves = [
                move
                for draft, target in zip(drafts, targets, strict=True)
                for move in _plan_moves(draft, target)
            ]
            for draft in drafts:
                _sync(draft)
            for target in targets:
                target.parent.mkdir(parents=True, exist_ok=True)
            for source, destination in moves:
                source.replace(destination)
    except OSError as error:
        raise cannot_write(" and ".join(map(str, targets)), error) from None
    except CyclerError as error:
        message = str(error)
        for draft, target in zip(drafts, targets, strict=False):
            message = message.replace(str(draft), str(target))
        error.args = (message,)
        raise


def cannot_write(place: str, error: OSError) -> Fault:
    """Return the error for output that could not be written, with its cause and a remedy."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    remedy = "Make room on that disk" if error.errno in _NO_ROOM else "Check that folder and disk"
    return Fault(f"{place} cannot be written ({cause}). {remedy}, or write somewhere else.")


def _name_of(target: Path) -> str:
    """Return the target's own name, also if it is given as "." or ".."."""
    return target.resolve().name if target.is_dir() else target.name


@contextmanager
def _temporary_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder inside the existing folder that is nearest to the target."""
    parents = (each for each in target.absolute().parents if each.exists())
    nearest = target if target.is_dir() else next(parents)
    with tempfile.TemporaryDirectory(
        prefix=".cycler-draft-", dir=nearest.resolve(), ignore_cleanup_errors=True
    ) as folder:
        yield Path(folder)


def _plan_moves(draft: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    """Yield the renames that put a draft in place. A folder never replaces a file of the user's."""
    if not (draft.is_dir() and target.is_dir()):
        yield draft, target
        return
    for entry in sorted(draft.iterdir()):
        existing = target / entry.name
        if not os.path.lexists(existing) or (entry.is_dir() and existing.is_dir()):
            yield from _plan_moves(entry, existing)
        elif not (existing.is_file() and filecmp.cmp(entry, existing, shallow=False)):
            raise InputError(f"{existing} is already there. Name another folder with --out.")


def _sync(draft: Path) -> None:
    """Flush a draft to the disk. A network or USB disk may report a write error only now."""
    for path in (draft, *draft.rglob("*")):
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())
