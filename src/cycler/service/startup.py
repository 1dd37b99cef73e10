"""Waits, at the start of the service, for a bench that is in use or a disk that is not mounted.

The wait happens in the program rather than through systemd's restarts, so that it can send a
notification, and so that it also works with a unit that never restarts after exit code 2.
"""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from ..bench import Bench
from ..core.clock import cancel, in_thread
from ..core.errors import InUse, NotMounted, Stopped
from ..core.signals import stop_on_signals
from . import systemd
from .log import log
from .notifications import Notifier

T = TypeVar("T")
RETRY_INTERVAL = 1.0
"""Seconds between attempts, and between keep-alive messages. Far below the watchdog's 20 s."""


class StartupWait:
    """Waits for what the service needs, and tells the bench's addresses about it."""

    def __init__(self, bench: Bench) -> None:
        self._notifier = Notifier(bench, log.warning)
        self._has_waited = False

    def when_available(self, attempt: Callable[[], T]) -> T:
        """Return the result of `attempt`.

        Under systemd, repeat it while it raises InUse or NotMounted. Raise Stopped if a signal
        ends the wait.
        """
        try:
            return attempt()
        except (InUse, NotMounted) as error:
            if not systemd.is_supervising():
                raise
            cause = str(error)
        self._has_waited = True
        stop_reasons: list[str] = []
        with stop_on_signals(stop_reasons.append):
            return asyncio.run(self._wait(attempt, cause, stop_reasons))

    def hand_over(self, notifier: Notifier) -> None:
        """Pass any undelivered message to the service's notifier, and announce the wait's end."""
        if self._has_waited:
            notifier.take_over(self._notifier)
            notifier.send("started", "The wait is over, and the service has taken the bench.")

    async def _wait(self, attempt: Callable[[], T], cause: str, stop_reasons: list[str]) -> T:
        text = f"{cause} The service waits, and then starts by itself."
        log.warning(text)
        self._notifier.send("waiting", text)
        # Without READY, systemd would end the service when its start timeout has passed.
        systemd.notify(f"READY=1\nSTATUS=waiting: {' '.join(cause.split())}")
        retrying = asyncio.create_task(_retry(attempt))
        try:
            while not retrying.done():
                systemd.notify("WATCHDOG=1")
                await asyncio.wait([retrying], timeout=RETRY_INTERVAL)
                if stop_reasons:
                    raise Stopped(stop_reasons[0])
            result = retrying.result()
        except BaseException:
            await cancel(retrying)
            await self._notifier.finish(hurried=True)
            raise
        await self._notifier.suspend()
        if stop_reasons:
            raise Stopped(stop_reasons[0])
        return result


async def _retry(attempt: Callable[[], T]) -> T:
    while True:
        try:
            return await in_thread(attempt)  # An automount can block for longer than the watchdog.
        except (InUse, NotMounted):
            await asyncio.sleep(RETRY_INTERVAL)
