"""A thread that opens the relays if the event loop stops turning."""

import asyncio
import math
import sys
import threading
import time
from collections.abc import Callable

from ..core.sample import Report

TIMEOUT = 2.0
_BEAT = 0.2
_LONGEST_HOLD = 0.0005
"""For which another thread may keep the loop waiting for the interpreter."""
STALLED = (
    f"The program's event loop stalled for over {TIMEOUT:g} s, so the watchdog opened the relays. "
    "Check what else keeps this computer busy, and its SD card."
)


class Watchdog:
    """Works in real time also on the twin, since a stall stops virtual time too."""

    def __init__(self, shut_down: Callable[[str], None], report: Report) -> None:
        self._report = report
        self._last = math.inf
        self._shut_down = shut_down
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="watchdog", daemon=True)

    def __enter__(self) -> None:
        self._switch_interval = sys.getswitchinterval()
        sys.setswitchinterval(_LONGEST_HOLD)
        self._beat()
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        sys.setswitchinterval(self._switch_interval)
        self._timer.cancel()
        self._done.set()
        self._thread.join()

    def _beat(self) -> None:
        before, self._last = self._last, time.monotonic()
        if (gap := self._last - before) > TIMEOUT and self._thread.is_alive():
            self._report("warning", f"The whole program stood still for {gap:.0f} s, and goes on.")
        self._timer = asyncio.get_running_loop().call_later(_BEAT, self._beat)

    def _watch(self) -> None:
        while not self._done.wait(_BEAT):
            if time.monotonic() - self._last > TIMEOUT:
                self._shut_down(STALLED)
                return
