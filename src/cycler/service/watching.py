"""What the page shows of the run in progress, or else of the last: its curves and its cycles."""

import asyncio
import json
import math
import time
from contextlib import suppress
from typing import Any

from ..core.errors import CyclerError
from ..engine import Event
from ..launch import Launched
from .history import History
from .jobs import Jobs
from .timeline import Timeline

_FRESH_FOR, _IDLE_SHARE = 5.0, 10
"""The cycles are worked out again after so many seconds, or so many times what that took."""


class Watching:
    def __init__(self, launched: Launched, jobs: Jobs) -> None:
        self.history = History(launched.run.plan, launched.run.sources.headers)
        self.timeline = Timeline()
        self._folder = str(launched.recorder.folder.path)
        self._jobs, self._zooming = jobs, Jobs()
        self._early: list[Event] | None = [] if launched.run.resumption else None
        self._cycles: asyncio.Task[str] | None = None
        self._stale_at = math.inf
        launched.recorder.watchers.append(self.history.take)
        launched.events.listeners.append(self._take)

    def _take(self, event: Event) -> None:
        self.timeline.take(event)
        if self._early is not None:
            self._early.append(event)

    async def catch_up(self) -> None:
        """What was logged before the run was resumed: at once roughly, and then with its spikes."""
        history = self.history
        with suppress(CyclerError):
            for curve in json.loads(await self.rows(0, 1e12))["curves"]:
                await self._add(curve["plot"], curve["name"], curve["points"])
            earlier = await self._zooming.do("timeline", folder=self._folder)
            for event in self._early or ():
                earlier.take(event)
            earlier.marks = type(earlier.marks)(dict.fromkeys(earlier.marks), earlier.marks.maxlen)
            self.timeline, self._early = earlier, None
            found = await self._jobs.do(
                "history", folder=self._folder, wanted=history.wanted, light=history.light
            )
            for curve in found:
                await self._add(*curve)
        self._early = None

    async def _add(self, plot: str, name: str, points: list[list[float]]) -> None:
        for number, (when, value) in enumerate(points):
            self.history.add((plot, name), when, value)
            if number % 50 == 0:
                await asyncio.sleep(0)

    async def rows(self, start: float, end: float) -> str:
        arguments: dict[str, Any] = {"wanted": self.history.wanted, "light": self.history.light}
        return str(
            await self._zooming.do("rows", folder=self._folder, span=[start, end], **arguments)
        )

    async def cycles(self) -> str:
        """However many pages ask, this takes a tenth of a core at most."""
        if self._cycles is None or time.monotonic() > self._stale_at:
            self._stale_at, self._cycles = math.inf, asyncio.create_task(self._work_out_cycles())
        return await asyncio.shield(self._cycles)

    async def _work_out_cycles(self) -> str:
        began = time.monotonic()
        try:
            return str(await self._jobs.do("cycles", folder=self._folder))
        except CyclerError:  # No row has been written yet.
            return "{}"
        finally:
            self._stale_at = time.monotonic() + max(
                _FRESH_FOR, _IDLE_SHARE * (time.monotonic() - began)
            )
