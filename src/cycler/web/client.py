"""Finds a running cycler by its control socket, and speaks to it."""

import http.client
import json
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import Fault, InputError, ProcessEnded
from ..core.ownership import meeting_place


class _Connection(http.client.HTTPConnection):
    def __init__(self, path: Path, timeout: float) -> None:
        super().__init__("localhost", timeout=timeout)
        self._path = path

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(self.timeout)
        self.sock.connect(str(self._path))


def _request(path: Path, method: str, route: str, body: object, timeout: float) -> Any:
    connection = _Connection(path, timeout)
    try:
        content = None if body is None else json.dumps(body)
        connection.request(method, f"/api/{route}", content, {"Content-Type": "application/json"})
        response = connection.getresponse()
        reply = json.loads(response.read())
    finally:
        connection.close()
    if response.status >= 400:
        raise (InputError if response.status < 500 else Fault)(reply["error"])
    return reply


@dataclass(frozen=True)
class Cycler:
    socket: Path
    status: dict[str, Any]

    def ask(self, method: str, route: str, body: object = None) -> Any:
        try:
            return _request(self.socket, method, route, body, 300)
        except (OSError, ValueError, http.client.HTTPException) as error:
            # Only connecting raises these two, so the request has not been sent.
            has_ended = isinstance(error, ConnectionRefusedError | FileNotFoundError)
            raise (ProcessEnded if has_ended else Fault)(
                f"Process {self.status['pid']} does not answer ({error}). See whether it is still "
                'there with "cycler status".'
            ) from None


def running() -> tuple[list[Cycler], list[str]]:
    """Those that answer, and what is known of those that do not."""
    found, unreachable = [], []
    for path in sorted(meeting_place().glob("*.sock")):
        try:
            found.append(Cycler(path, _request(path, "GET", "status", None, 5)))
        except (ConnectionRefusedError, FileNotFoundError):
            with suppress(OSError):  # Left by a process that was killed.
                path.unlink()
        except PermissionError:
            unreachable.append(f"One runs as another user; join the group {path.group()}.")
        except (OSError, ValueError, http.client.HTTPException):
            unreachable.append(f"Process {path.stem.partition('-')[0]} does not answer.")
    return found, unreachable


def find(
    bench: Path | None, run: Path | None = None, *, service: bool = False, remedy: str = ""
) -> Cycler:
    """Find a process by its run folder, else its bench, else where it was started.

    `remedy` replaces the advice to start one, if none is running.
    """
    found, unreachable = running()
    found = [each for each in found if each.status["service"] or not service]
    if run is not None:
        found = [each for each in found if each.status["folder"] == str(run.resolve())]
    elif bench is not None:
        found = [each for each in found if each.status["bench_file"] == str(bench.resolve())]
    if len(found) > 1:
        found = [each for each in found if each.status["started_in"] == str(Path.cwd())] or found
    if len(found) > 1:
        names = "".join(
            f"\n  {each.status['folder'] or each.status['bench_file']}" for each in found
        )
        raise InputError(f"Several are running. Name a run folder, or a bench with --bench:{names}")
    if not found:
        what, start = ("service", "serve") if service else ("run or service", "run")
        where = f" for {run or bench}" if run or bench else ""
        remedy = (
            " ".join(unreachable)
            or remedy
            or (
                f'Start one with "cycler {start}". If the service is installed, '
                '"systemctl status cycler" shows whether it is waiting for something.'
            )
        )
        raise InputError(f"No {what} is running{where}. {remedy}")
    return found[0]
