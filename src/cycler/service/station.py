"""A bench as its operator sees it: the run on it, if there is one, and what can be asked of it."""

import asyncio
import os
from collections import deque
from collections.abc import Awaitable
from pathlib import Path
from typing import Any

from ..bench import BenchFile
from ..core.clock import cancel, in_thread
from ..core.errors import Fault, InputError, PlanChanged
from ..core.states import Action, Ending, Outcome, Stage
from ..engine import Event, Status, read_note
from ..launch import Launched
from ..plan import Camera
from .jobs import Jobs
from .notifications import Notifier
from .queue import Submission
from .viewfinder import View, render
from .watching import Watching

PAUSE_PATIENCE = 30.0
"""Seconds for a pause to reach the disk. A run that is starting writes once its checks are done."""
AMEND_A_STOPPED_RUN = 'To change the plan of a stopped run, use "cycler resume RUN --plan PLAN".'


class Station:
    def __init__(self, bench_file: BenchFile, simulated: bool) -> None:
        self.bench_file = bench_file
        self.simulated = simulated
        self.launched: Launched | None = None
        self.events: deque[Event] = deque(maxlen=50)
        self.notifier = Notifier(bench_file.bench, self._notification_failed)
        self.late_warnings: list[str] = []
        """About notifications that failed after the run's events had closed."""
        self.jobs = Jobs()
        self.keeps_history = False
        self.watching: Watching | None = None
        self._view: tuple[object, asyncio.Future[View]] | None = None
        self._started_in = str(Path.cwd())

    async def execute(self, launched: Launched) -> Outcome:
        def notify(event: Event) -> None:
            if event.kind in ("resume", "trip", "low disk"):
                self.notify(launched, event.kind, event.detail)

        launched.events.listeners += [self.events.append, notify]
        self.launched = launched
        catching_up = []
        if self.keeps_history:
            self.watching = Watching(launched, self.jobs)
            if launched.run.resumption:
                catching_up = [asyncio.create_task(self.watching.catch_up())]
        try:
            launched.run.warnings += await self.notifier.problems()
            outcome = await launched.run.execute()
        finally:
            await cancel(*catching_up)
            self.launched = None
        self._announce(launched, outcome)
        return outcome

    def notify(self, launched: Launched, what: str, text: str) -> None:
        name = launched.run.plan.name + " (simulated)" * self.simulated
        self.notifier.send(f"{name}: {what}", text)

    def _announce(self, launched: Launched, outcome: Outcome) -> None:
        if outcome.status in (Ending.FINISHED, Ending.FAULT):
            self.notify(launched, outcome.status, outcome.reason)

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

    async def act(self, action: Action) -> None:
        launched = self._running(action)
        state = launched.run.status().state
        if state not in (Stage.RUNNING, Stage.PAUSED) and (action, state) not in _EARLY:
            raise InputError(f"The run is {state}, so there is nothing to {action}.")
        launched.run.commands.obey(action)
        if action is Action.PAUSE:
            await in_time(launched.recorder.saved())

    async def skip_to(self, step: str) -> None:
        launched = self._running("skip")
        await launched.run.skip_to(step)
        await in_time(launched.recorder.saved(), "The run has skipped, but that")

    async def note(self, text: str) -> None:
        launched = self._running("note")
        if isinstance(state := launched.run.status().state, Ending):
            raise InputError(f"The run is {state}, so its events are closed.")
        launched.events.report("note", read_note(text))
        await in_time(launched.recorder.saved(), "The note")

    async def amend(
        self,
        submission: Submission,
        to: str | None,
        folder: str,
        plan_version: int | None,
        *,
        dry_run: bool,
    ) -> dict[str, Any]:
        """Replace the plan of the run in progress, or with `dry_run` only describe the change.

        `folder` and `plan_version`, if given, identify the run and the plan that the operator
        reviewed. The engine checks the version once more in the tick that applies the amendment,
        because another one can be applied while this one is being prepared.
        """
        launched = self._running("amend", AMEND_A_STOPPED_RUN)
        if folder and folder != str(launched.recorder.folder.path):
            raise InputError("That run has ended meanwhile, so nothing has changed.")
        run, checkpoint = launched.run, launched.run.place()
        if plan_version is not None and plan_version != checkpoint.procedure.version:
            raise PlanChanged(plan_version, checkpoint.procedure.version)
        answer, amendment = await self.jobs.do(
            "amend",
            old=run.plan,
            saved=checkpoint,
            submission=submission,
            to=to,
            simulated=self.simulated,
        )
        if not dry_run:
            await run.amend(amendment)
            await in_time(launched.recorder.saved(), "The new plan is in force, but it")
        return dict(answer)

    def _running(self, verb: str, remedy: str = "") -> Launched:
        if self.launched is None:
            raise InputError(
                f"No run is in progress, so there is nothing to {verb}. {remedy}".rstrip()
            )
        return self.launched

    def status(self) -> dict[str, Any]:
        launched, path = self.launched, self.bench_file.path
        status = launched.run.status() if launched else Status(Stage.IDLE)
        ticker = launched.run.ticker if launched else None
        return {
            "state": status.state,
            "reason": None,
            "bench": self.bench_file.bench.name,
            "simulated": self.simulated,
            "plan": launched.run.plan.name if launched else None,
            "cell_id": launched.run.plan.cell.id if launched else None,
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
        """Record it as an event, or keep it for the terminal if the run's events are closed."""
        if self.launched and not isinstance(self.launched.run.status().state, Ending):
            self.launched.events.report("warning", text)
        else:
            self.late_warnings.append(text)


async def in_time(
    is_saved: Awaitable[object], what: str = "No current will flow, but the pause"
) -> None:
    try:
        await asyncio.wait_for(is_saved, PAUSE_PATIENCE)
    except TimeoutError:
        raise Fault(
            f"{what} is not on the disk yet, so a crash would undo it. "
            'Look at "cycler status", and check the disk.'
        ) from None


_EARLY = ((Action.STOP, Stage.STARTING), (Action.PAUSE, Stage.STARTING))
