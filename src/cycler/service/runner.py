"""`cycler serve`: owns a bench, resumes what was interrupted, and works through the queue."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..bench import BenchFile
from ..core.clock import in_thread
from ..core.errors import CyclerError, Fault, InputError, PlanChanged
from ..core.mounts import mount_points_of, require_mounted
from ..core.states import Action, Ending, Outcome, Stage
from ..core.units import duration
from ..engine import Event
from ..launch import Change, Launched, Simulation, launch, new_folder, relaunch
from ..record import DISK_LOST, INFO, read_info
from .comeback import (
    CALM,
    MAX_RESTARTS,
    RESTART_WINDOW,
    STOPPED_WITHOUT_DISK,
    TOO_OFTEN,
    WAITS_FOR_DISK,
    Allowance,
    passing_cause,
    wait_for_disk,
)
from .log import log
from .queue import Entry, Queue, Submission, load_entry, submitted_files, write_out
from .station import Station, in_time
from .viewfinder import Preview

_SHUTDOWN = "The service was shut down, and carries this run on when it starts again."
_LEVELS = {"warning": 30, "low disk": 30, "trip": 40, "fault": 40}


class Service(Station):
    def __init__(self, bench_file: BenchFile, simulation: Simulation | None, runs: Path) -> None:
        """Set up the service. The caller must already hold the lock on `bench_file`."""
        super().__init__(bench_file, simulation is not None)
        self.runs = runs.resolve()
        self._mounts = mount_points_of(self.runs)
        self.queue = Queue.open(self.runs)
        self.preview = Preview(bench_file, simulation)
        self.closing = False
        self.notifier.failed = log.warning
        self._simulation = simulation
        self._wake = asyncio.Event()
        self._saving = asyncio.Lock()
        self._accepting_resume = asyncio.Lock()
        self._force: bool | None = None
        """Set while an operator's request to resume is waiting to be taken up."""
        self._change: Change | None = None
        self._asked: list[Action] = []
        """Of a run that is about to start."""
        self._passed_on = asyncio.Event()
        self._comebacks = Allowance()
        self._lost_disk: Path | None = None
        """The run folder whose disk is waited for."""
        self._is_saved = True

    def shut_down(self) -> None:
        """A signal handler may call this."""
        self.closing = True
        if self.launched:
            self.launched.run.commands.stop(_SHUTDOWN)

    async def work(self) -> None:
        queue = self.queue
        for problem in await self.notifier.problems():
            log.warning(problem)
        if queue.hold:
            log.warning("Held: %s", queue.hold)
            # A power cut may have come before the first word of it was delivered.
            self.notifier.send("still held", queue.hold)
        while not self.closing:
            idle = bool(queue.hold or not (queue.active or queue.entries))
            await self.preview.allow(idle)
            if idle:
                self._pass_on(None)
                if not self._is_saved:
                    with suppress(CyclerError):
                        await self._save()
                self._wake.clear()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), 0.25)
                continue
            try:
                outcome = await self._next_run()
                while (cause := passing_cause(outcome)) and not self._is_called_off():
                    if not self._comebacks.take():
                        outcome = outcome._replace(reason=f"{TOO_OFTEN} {outcome.reason}")
                        self.notifier.send("held", outcome.reason)
                        break
                    await asyncio.sleep(CALM)
                    if self._is_called_off():
                        break
                    outcome = await self._carry_on(f"resumed by itself after {cause}")
            except CyclerError as error:
                outcome = Outcome(Ending.REFUSED, str(error))
            goes_on = self.closing and passing_cause(outcome) and Action.STOP not in self._asked
            if outcome.reason != _SHUTDOWN and not goes_on:
                await self._settle(outcome)
        await self.preview.allow(False)

    def status(self) -> dict[str, Any]:
        status, queue = super().status(), self.queue
        if status["state"] == Stage.IDLE and (queue.hold or queue.active or queue.entries):
            status |= {"state": Stage.HELD if queue.hold else Stage.STARTING, "reason": queue.hold}
        if self._lost_disk:
            status |= {"state": Stage.HELD, "folder": str(self._lost_disk)}
            status["reason"] = STOPPED_WITHOUT_DISK if self._is_called_off() else WAITS_FOR_DISK
        return status | {"service": True, "runs": str(self.runs), "queued": len(self.waiting())}

    def waiting(self) -> list[dict[str, Any]]:
        return [asdict(each) for each in self.queue.entries if each.id != self.queue.active_entry]

    async def act(self, action: Action) -> None:
        if action is Action.CONTINUE and self.launched is None and self.queue.hold:
            log.info("Released by the operator.")
            self.queue.hold = None
            await self._save()
        elif action in (Action.STOP, Action.PAUSE) and self._is_about_to_start():
            self._asked.append(action)
            if action is Action.PAUSE:
                await in_time(self._pause_is_saved())
            elif not self._lost_disk:
                await self._passed_on.wait()
        else:
            await super().act(action)

    def _is_about_to_start(self) -> bool:
        queue, launched = self.queue, self.launched
        between_runs = launched is None or isinstance(launched.run.status().state, Ending)
        return between_runs and not queue.hold and bool(queue.active or queue.entries)

    async def _pause_is_saved(self) -> None:
        await self._passed_on.wait()
        if self.launched:
            await self.launched.recorder.saved()

    def _pass_on(self, launched: Launched | None) -> None:
        """With None, no run has come of it."""
        for action in self._asked if launched else ():
            assert launched
            launched.run.commands.obey(action)
        self._passed_on.set()
        self._asked, self._passed_on = [], asyncio.Event()

    async def check(self, submission: Submission) -> dict[str, Any]:
        bench = self.bench_file.bench.model_dump(exclude_none=True)
        checked = dict(await self.jobs.do("check", bench=bench, submission=submission))
        checked["warnings"] += await self.notifier.problems()
        return checked

    async def submit(self, submission: Submission) -> dict[str, Any]:
        checked = await self.check(submission)
        entry = self.queue.new_entry(checked["name"], submission)
        await self._write(lambda: self.queue.store(entry, submission))
        self.queue.entries.append(entry)
        await self._save()
        log.info("Queued %d: %s", entry.id, entry.name)
        return {"id": entry.id, **checked}

    async def remove(self, entry_id: int) -> None:
        if entry_id not in [each["id"] for each in self.waiting()]:
            raise InputError(f'The queue has no entry {entry_id}. "cycler queue" lists them.')
        await self._drop(entry_id)

    async def resume(
        self,
        name: str,
        force: bool,
        submission: Submission | None = None,
        to: str | None = None,
        plan_version: int | None = None,
    ) -> None:
        """Make a stopped run the next to start, with an amended plan if `submission` is given."""
        folder = self.run_folder(name)
        async with self._accepting_resume:  # Two requests would overwrite each other's plan.
            self._check_no_run_is_active()
            info = await in_thread(lambda: read_info(folder))
            _check_can_resume(folder, info["status"], force, is_amended=submission is not None)
            change = None
            if submission:
                # run.json can be a version behind after a kill, so `Change` has the last word.
                in_force = info["plan"].get("version", 1)
                if plan_version is not None and plan_version < in_force:
                    raise PlanChanged(plan_version, in_force)
                change = await self._store_change(submission, to, plan_version)
            self._check_no_run_is_active()  # A queued plan may have started meanwhile.
            self.queue.active, self.queue.hold = name, None
            self._force, self._change = force, change
            await self._save()

    def _check_no_run_is_active(self) -> None:
        if self.launched or self.queue.active:
            raise InputError('A run is in progress. Wait for it, or end it with "cycler stop".')

    async def _store_change(
        self, submission: Submission, to: str | None, plan_version: int | None
    ) -> Change:
        place = self.queue.folder / "0"
        await self._write(lambda: write_out(submission, place))
        locate = submitted_files(place, list(submission.files))
        return Change(place / "plan.yaml", submission.set, to, lambda _: None, locate, plan_version)

    def run_folder(self, name: str) -> Path:
        folder = self.runs / name
        plain = name and "/" not in name and "\0" not in name and not name.startswith(".")
        if not plain or len(name.encode(errors="replace")) > 250 or folder.is_symlink():
            raise InputError(f"There is no such run in {self.runs}.")
        return folder

    async def _next_run(self) -> Outcome:
        queue = self.queue
        # The request is taken before anything can fail, so that it is never left for another run.
        force, change, self._force, self._change = self._force, self._change, None, None
        folder = self.runs / (queue.active or "")
        exists = await in_thread((folder / INFO).exists)
        if queue.active and exists:
            info = await in_thread(lambda: read_info(folder))
            if info["simulated"] != self.simulated:
                raise InputError(
                    f"{folder} and this service differ in using the twin. Resume it by hand."
                )
            if force is None and info["status"] != Stage.RUNNING and info["reason"] != _SHUTDOWN:
                return Outcome(Ending(info["status"]), info["reason"])
            if force is None:
                await self._count_restart()
            return await self._carry_on(force=force, change=change)
        if not queue.entries or (queue.active and queue.active_entry is None):
            raise InputError(f"The run {queue.active} is no longer in {self.runs}. Check its disk.")
        entry = queue.entries[0]
        folder = new_folder(self.runs, entry.name)
        queue.active, queue.active_entry = folder.name, entry.id
        await self._save()
        return await self._run(partial(self._launch, entry, folder))

    async def _count_restart(self) -> None:
        """Raise Fault if the service keeps restarting, since each resumption switches relays."""
        now = time.time()
        recent = [each for each in self.queue.resumed_at if abs(now - each) < RESTART_WINDOW]
        if len(recent) >= MAX_RESTARTS:
            raise Fault(
                f"The service has restarted {MAX_RESTARTS} times within "
                f"{duration(RESTART_WINDOW)} during this run, so it does not resume it again. "
                'Look for the cause with "journalctl -u cycler", and then use "cycler resume".'
            )
        self.queue.resumed_at = [*recent, now]
        await self._save()

    async def _carry_on(
        self, note: str = "", *, force: bool | None = None, change: Change | None = None
    ) -> Outcome:
        """Resume the active run. `force` is None unless an operator has asked for that."""
        speed = self._simulation.speed if self._simulation else None
        folder = self.runs / (self.queue.active or "")
        return await self._run(
            partial(
                relaunch,
                folder,
                speed=speed,
                force=bool(force),
                unattended=force is None,
                owner=self.bench_file,
                note=note,
                change=change,
            )
        )

    def _is_called_off(self) -> bool:
        return self.closing or Action.STOP in self._asked

    def _launch(self, entry: Entry, folder: Path) -> AbstractContextManager[Launched]:
        place, envelope = self.queue.folder / str(entry.id), self.bench_file.bench.envelope
        plan = load_entry(place, entry.files, entry.set, envelope, accepted=True)
        return launch(replace(plan, name=entry.name), self.bench_file, self._simulation, folder)

    async def _run(self, launching: Callable[[], AbstractContextManager[Launched]]) -> Outcome:
        with ExitStack() as stack:
            launched = await in_thread(lambda: stack.enter_context(launching()))
            if self.queue.active_entry is not None:
                await self._drop(self.queue.active_entry)
            log.info("Running %s into %s", launched.run.plan.name, launched.folder)
            launched.events.listeners.append(_log_event)
            self.preview.camera = launched.run.plan.camera or self.preview.camera
            if self.closing:
                launched.run.commands.stop(_SHUTDOWN)
            self._pass_on(launched)
            outcome = await self.execute(launched)
        if launched.run.commands.stop_reason and not self.closing and passing_cause(outcome):
            self._asked.append(Action.STOP)
        if launched.run.unsaved is None:
            return outcome
        self._lost_disk = launched.recorder.folder.path
        log.warning(WAITS_FOR_DISK)
        try:
            await wait_for_disk(launched.recorder, launched.run.unsaved, lambda: self.closing)
            self._announce(launched, launched.run.unsaved)
        except Fault as fault:
            return Outcome(Ending.FAULT, str(fault))
        finally:
            self._lost_disk = None
        return launched.run.unsaved

    def _announce(self, launched: Launched, outcome: Outcome) -> None:
        if self._lost_disk is None and launched.run.unsaved:
            self.notify(launched, outcome.status, WAITS_FOR_DISK)
        elif not outcome.reason.startswith(DISK_LOST):
            super()._announce(launched, outcome)

    async def _settle(self, outcome: Outcome) -> None:
        queue = self.queue
        if outcome.status is not Ending.FINISHED:
            queue.hold = f"{queue.active}: {outcome.status}. {outcome.reason}"
            log.warning('Held until "cycler continue" or "cycler resume": %s', queue.hold)
            if outcome.status is Ending.REFUSED:
                self.notifier.send("fault", queue.hold)
        if queue.active_entry is not None and outcome.status is not Ending.REFUSED:
            queue.entries = [each for each in queue.entries if each.id != queue.active_entry]
        queue.active = queue.active_entry = None
        queue.resumed_at = []
        try:
            await self._save()
        except CyclerError as error:
            queue.hold = queue.hold or str(error)
            log.error("%s", error)

    async def _drop(self, entry_id: int) -> None:
        queue = self.queue
        queue.entries = [each for each in queue.entries if each.id != entry_id]
        if queue.active_entry == entry_id:
            queue.active_entry = None
        await self._save()
        await in_thread(lambda: queue.discard(entry_id))

    async def _write(self, write: Callable[[], None]) -> None:
        """Write to the runs folder, in a thread. Raise NotMounted if its disk has dropped off."""
        await in_thread(lambda: require_mounted(self.runs, self._mounts))
        await in_thread(write)

    async def _save(self) -> None:
        async with self._saving:
            self._is_saved = False
            await self._write(partial(self.queue.write, self.queue.as_json()))
            self._is_saved = True
        self._wake.set()


def _check_can_resume(folder: Path, status: str, force: bool, *, is_amended: bool) -> None:
    if status == Ending.FINISHED and not is_amended:
        raise InputError(f"{folder} has {status}, so there is nothing to resume.")
    if status == Ending.TRIPPED and not force:
        raise InputError(f"{folder} has {status}, so it needs --force.")


def _log_event(event: Event) -> None:
    if event.kind != "relay":
        log.log(_LEVELS.get(event.kind, logging.INFO), "%s: %s", event.kind, event.detail)
