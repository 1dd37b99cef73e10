"""A bench as its operator sees it: the run on it, if there is one, and what can be asked of it."""

import asyncio
import os
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.clock import cancel, in_thread
from ..core.errors import CyclerError, InputError
from ..engine import Event, Outcome, Status
from ..launch import Launched
from ..plan import Camera
from ..rigs import BenchFile
from .history import History
from .jobs import Jobs
from .notifications import Notifier
from .viewfinder import View, render


class Station:
    def __init__(self, bench_file: BenchFile, simulated: bool) -> None:
        self.bench_file = bench_file
        self.simulated = simulated
        self.launched: Launched | None = None
        self.events: deque[Event] = deque(maxlen=50)
        self.notifier = Notifier(bench_file.bench, self._notification_failed)
        self.jobs = Jobs()
        self.keeps_history = False
        self.history: History | None = None
        """Of the run in progress, or else of the last."""
        self._view: tuple[object, asyncio.Future[View]] | None = None
        self._started_in = str(Path.cwd())

    async def execute(self, launched: Launched) -> Outcome:
        name = launched.run.plan.name + " (simulated)" * self.simulated

        def notify(event: Event) -> None:
            if event.kind in ("resume", "trip", "low disk"):
                self.notifier.send(f"{name}: {event.kind}", event.detail)

        launched.events.listeners += [self.events.append, notify]
        launched.run.warnings += self.notifier.problems()
        self.launched = launched
        catching_up = []
        if self.keeps_history:
            self.history = History(launched.run.plan, launched.run.sources.headers)
            launched.recorder.watchers.append(self.history.take)
            if launched.run.resumption:
                catching_up = [asyncio.create_task(self._catch_up(self.history, launched))]
        try:
            outcome = await launched.run.execute()
        finally:
            await cancel(*catching_up)
            self.launched = None
        if outcome.status in ("finished", "fault"):
            self.notifier.send(f"{name}: {outcome.status}", outcome.reason)
        return outcome

    async def newest_view(self) -> View | None:
        """Each picture is drawn once, however many pages ask."""
        launched = self.launched
        picture = launched.imaging.newest if launched and launched.imaging else None
        if (
            launched
            and picture is not None
            and (self._view is None or self._view[0] is not picture)
        ):
            regions = (launched.run.plan.camera or Camera()).regions
            self._view = picture, asyncio.ensure_future(in_thread(lambda: render(picture, regions)))
        return await asyncio.shield(self._view[1]) if self._view else None

    async def _catch_up(self, history: History, launched: Launched) -> None:
        """What was logged before the run was resumed."""
        folder = str(launched.recorder.folder.path)
        with suppress(CyclerError):
            earlier = await self.jobs.do(
                "history", folder=folder, wanted=history.wanted, light=history.light
            )
            for plot, name, points in earlier:
                for number, (time, value) in enumerate(points):
                    history.add((plot, name), time, value)
                    if number % 50 == 0:
                        await asyncio.sleep(0)

    async def act(self, action: str) -> None:
        if self.launched is None:
            raise InputError(f"No run is in progress, so there is nothing to {action}.")
        state = self.launched.run.status().state
        if state not in ("running", "paused") and (action, state) not in _EARLY:
            raise InputError(f"The run is {state}, so there is nothing to {action}.")
        self.launched.run.commands.obey(action)

    def status(self) -> dict[str, Any]:
        launched, path = self.launched, self.bench_file.path
        status = launched.run.status() if launched else Status("idle")
        ticker = launched.run.ticker if launched else None
        return {
            "state": status.state,
            "reason": None,
            "bench": self.bench_file.bench.name,
            "simulated": self.simulated,
            "plan": launched.run.plan.name if launched else None,
            "folder": str(launched.recorder.folder.path) if launched else None,
            **status.as_data(),
            "tick_lateness_s": ticker.worst if ticker else None,
            "disk_free_bytes": launched.recorder.free if launched else None,
            "camera": bool(
                launched.run.plan.takes_pictures if launched else self.bench_file.bench.camera
            ),
            "service": False,
            "bench_file": str(path.resolve()) if path else None,
            "pid": os.getpid(),
            "started_in": self._started_in,
        }

    def _notification_failed(self, text: str) -> None:
        if self.launched:
            self.launched.events.report("warning", text)


_EARLY = (("stop", "starting"), ("pause", "starting"))
