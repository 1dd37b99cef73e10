"""Notifications through Apprise, sent by a process of their own so that they cannot touch a run.

The URLs hold secrets. They go to that process on its standard input, and its output is dropped.
"""

import asyncio
import importlib.util
import json
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ..bench import Bench
from ..core.clock import cancel
from ..core.units import duration

TIMEOUT = 20.0
RETRY_AFTER = (5.0, 600.0)
"""The first wait, which doubles, and the longest."""
GIVE_UP_AFTER = 86400.0
MOST_WAITING = 100
_LATE = 60.0
_NOT_A_URL = 3
_SEND = f"""
import json, os, sys
os.nice(10)
import apprise
url, title, body = json.load(sys.stdin)
target = apprise.Apprise()
if not target.add(url):
    sys.exit({_NOT_A_URL})
sys.exit(0 if target.notify(title=title, body=body, body_format="text") else 1)
"""
_CHECK = 'Check the network, and "notify" in the bench file.'


class _Message(NamedTuple):
    title: str
    body: str
    made: float


class Notifier:
    """Each address has its own queue, so one that is out of reach holds up no other."""

    def __init__(self, bench: Bench, failed: Callable[[str], None]) -> None:
        self._name = bench.name
        self.failed = failed
        self._waiting: dict[str, deque[_Message]] = {url: deque() for url in bench.notify}
        self._couriers: dict[str, asyncio.Task[None]] = {}
        self._closing = asyncio.Event()

    def problems(self) -> list[str]:
        if self._waiting and importlib.util.find_spec("apprise") is None:
            return ['No notification can be sent. Install cycler with its "notify" extra.']
        return []

    def send(self, title: str, body: str) -> None:
        if self.problems():
            return
        for url, waiting in self._waiting.items():
            if len(waiting) == MOST_WAITING:
                self.failed(f"A notification is dropped, since {MOST_WAITING} wait. {_CHECK}")
                continue
            waiting.append(_Message(f"{self._name}, {title}", body, time.monotonic()))
            if len(waiting) == 1:
                self._couriers[url] = asyncio.create_task(self._deliver(url, waiting))

    async def finish(self, hurried: bool = False) -> None:
        """What still waits gets one last try."""
        self._closing.set()
        if self._couriers:
            await asyncio.wait(self._couriers.values(), timeout=2 if hurried else None)
            await cancel(*self._couriers.values())

    async def _deliver(self, url: str, waiting: deque[_Message]) -> None:
        failures = 0
        while waiting:
            code = await _try_to_send(url, waiting[0])
            if code == 0:
                waiting.popleft()
                failures = 0
            elif (
                code == _NOT_A_URL
                or self._closing.is_set()
                or time.monotonic() - waiting[0].made > GIVE_UP_AFTER
            ):
                self.failed(f"A notification was not delivered. {_CHECK}")
                waiting.clear() if self._closing.is_set() else waiting.popleft()
            else:
                if not failures:
                    self.failed(f"A notification was not delivered, and is tried again. {_CHECK}")
                wait = min(RETRY_AFTER[0] * 2 ** min(failures, 20), RETRY_AFTER[1])
                failures += 1
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._closing.wait(), wait)


async def _try_to_send(url: str, message: _Message) -> int | None:
    """The exit code of the process that does it."""
    age = time.monotonic() - message.made
    body = message.body + f" (This happened {duration(age)} ago.)" * (age > _LATE)
    with suppress(OSError, TimeoutError):
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-c", _SEND),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.DEVNULL,
        )
        try:
            async with asyncio.timeout(TIMEOUT):
                await process.communicate(json.dumps([url, message.title, body]).encode())
            return process.returncode
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    return None
