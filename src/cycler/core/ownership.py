"""One process at a time owns a bench or a run folder. The kernel frees it when that one dies."""

import fcntl
import hashlib
import os
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import Fault, InUse


def meeting_place() -> Path:
    """The folder, shared by all users, that holds the locks and the control sockets."""
    shared = Path("/run/lock") if os.access("/run/lock", os.W_OK) else Path(tempfile.gettempdir())
    folder = Path(os.environ.get("CYCLER_RUNTIME_DIR") or shared / "cycler")
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o1777)
    return folder


@contextmanager
def own(what: str, path: Path) -> Iterator[None]:
    """Raises InUse, naming the other process, if that one came first."""
    key = hashlib.sha256(os.fsencode(f"{what}:{path.resolve()}")).hexdigest()[:20]
    try:
        lock = _open_shared(meeting_place() / f"{key}.lock")
    except OSError as error:
        raise Fault(
            f"The lock for the {what} cannot be made ({error}). "
            "Set CYCLER_RUNTIME_DIR to a folder that you may write."
        ) from None
    with open(lock, "r+", encoding="utf-8", errors="replace") as file:  # noqa: PTH123
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InUse(
                f"The {what} {path} is in use by {file.read(500) or 'another process'}. "
                'Wait for it, or end it with "cycler stop".'
            ) from None
        command, since = shlex.join(["cycler", *sys.argv[1:]]), time.strftime("%Y-%m-%d %H:%M")
        file.truncate()
        file.write(f"process {os.getpid()} ({command[:300]}) since {since}")
        file.flush()
        yield


def _open_shared(path: Path) -> int:
    """In a sticky folder, Linux refuses O_CREAT on another user's file even if it is writable."""
    try:
        lock = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
        os.fchmod(lock, 0o666)
    except FileExistsError:
        lock = os.open(path, os.O_RDWR | os.O_NOFOLLOW)
    return lock
