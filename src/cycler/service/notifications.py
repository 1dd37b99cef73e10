"""Notifications through Apprise, sent by a process of their own so that they cannot touch a run.

The URLs hold secrets. They go to that process on its standard input, and its output is dropped.
"""

import asyncio
import importlib.util
import json
import sys
from collections.abc import Callable
from contextlib import suppress

from ..core.clock import cancel
from ..rigs import Bench

TIMEOUT = 20.0
_MOST_AT_ONCE = 4
_SEND = """
import json, os, sys
os.nice(10)
import apprise
urls, title, body = json.load(sys.stdin)
targets = apprise.Apprise()
added = [targets.add(url) for url in urls]
sent = targets.notify(title=title, body=body, body_format="text")
sys.exit(0 if sent and all(added) else 1)
"""


class Notifier:
    def __init__(self, bench: Bench, failed: Callable[[str], None]) -> None:
        self._urls = bench.notify
        self._name = bench.name
        self.failed = failed
        self._sending: set[asyncio.Task[None]] = set()

    def problems(self) -> list[str]:
        if self._urls and importlib.util.find_spec("apprise") is None:
            return ['No notification can be sent. Install cycler with its "notify" extra.']
        return []

    def send(self, title: str, body: str) -> None:
        if self._urls and len(self._sending) < _MOST_AT_ONCE:
            task = asyncio.create_task(self._send(f"{self._name}, {title}", body))
            self._sending.add(task)
            task.add_done_callback(self._sending.discard)

    async def finish(self, hurried: bool = False) -> None:
        if self._sending:
            await asyncio.wait(self._sending, timeout=2 if hurried else None)
            await cancel(*self._sending)

    async def _send(self, title: str, body: str) -> None:
        code = None
        with suppress(OSError, TimeoutError):
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-c", _SEND),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.DEVNULL,
                stderr=asyncio.subprocess.DEVNULL,
            )
            try:
                async with asyncio.timeout(TIMEOUT):
                    await process.communicate(json.dumps([self._urls, title, body]).encode())
                code = process.returncode
            finally:
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()
        if code != 0:
            self.failed('A notification was not delivered. Check "notify" in the bench file.')
