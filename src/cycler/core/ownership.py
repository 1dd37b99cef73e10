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

RUN_REMEDY = 'Wait for it, or end it with "cycler stop".'
SERVICE_REMEDY = (
    'That is the service, which keeps it between runs too. Give it plans with "cycler submit", or '
    'end it with "sudo systemctl stop cycler", or with Ctrl-C if it runs in a terminal.'
)


def meeting_place() -> Path:
    """The folder, shared by all users, that holds the locks and the control sockets."""
    shared = Path("/run/lock") if os.access("/run/lock", os.W_OK) else Path(tempfile.gettempdir())
    folder = Path(os.environ.get("CYCLER_RUNTIME_DIR") or shared / "cycler")
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o1777)
    return folder


@contextmanager
def own(what: str, path: Path, remedy: str = RUN_REMEDY) -> Iterator[None]:
    """Lock `path` for this process. Raise InUse, naming the other process, if that came first.

    `remedy` is the advice that other processes give while this one holds the lock.
    """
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
            owner, _, its_remedy = file.read(1000).partition("\n")
            raise InUse(
                f"The {what} {path} is in use by {owner or 'another process'}. "
                f"{its_remedy or RUN_REMEDY}"
            ) from None
        command, since = shlex.join(["cycler", *sys.argv[1:]]), time.strftime("%Y-%m-%d %H:%M")
        file.truncate()
        file.write(f"process {os.getpid()} ({command[:300]}) since {since}\n{remedy}")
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
