"""A bench as its operator sees it: the run on it, if there is one, and what can be asked of it."""

import os
from collections import deque
from pathlib import Path
from typing import Any

from ..engine import Event, Outcome, Status
from ..errors import InputError
from ..launch import Launched
from ..rigs import BenchFile
from .notifications import Notifier


class Station:
    def __init__(self, bench_file: BenchFile, simulated: bool) -> None:
        self.bench_file = bench_file
        self.simulated = simulated
        self.launched: Launched | None = None
        self.events: deque[Event] = deque(maxlen=50)
        self.notifier = Notifier(bench_file.bench, self._notification_failed)
        self._started_in = str(Path.cwd())

    async def execute(self, launched: Launched) -> Outcome:
        name = launched.run.plan.name + " (simulated)" * self.simulated

        def notify(event: Event) -> None:
            if event.kind in ("resume", "trip", "low disk"):
                self.notifier.send(f"{name}: {event.kind}", event.detail)

        launched.events.listeners += [self.events.append, notify]
        launched.run.warnings += self.notifier.problems()
        self.launched = launched
        try:
            outcome = await launched.run.execute()
        finally:
            self.launched = None
        if outcome.status in ("finished", "fault"):
            self.notifier.send(f"{name}: {outcome.status}", outcome.reason)
        return outcome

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
        return {
            "state": status.state,
            "reason": None,
            "bench": self.bench_file.bench.name,
            "simulated": self.simulated,
            "plan": launched.run.plan.name if launched else None,
            "folder": str(launched.recorder.folder.path) if launched else None,
            **status.as_data(),
            "service": False,
            "bench_file": str(path.resolve()) if path else None,
            "pid": os.getpid(),
            "started_in": self._started_in,
        }

    def _notification_failed(self, text: str) -> None:
        if self.launched:
            self.launched.events.report("warning", text)


_EARLY = (("stop", "starting"), ("pause", "starting"))
