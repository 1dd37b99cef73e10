"""`cycler serve`: owns a bench, resumes what was interrupted, and works through the queue."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.clock import in_thread
from ..core.errors import CyclerError, InputError
from ..engine import Event, Outcome
from ..launch import Launched, Simulation, launch, new_folder, relaunch
from ..record import INFO, read_info
from ..rigs import BenchFile
from .queue import Entry, Queue, load_entry
from .station import Station
from .viewfinder import Preview

log = logging.getLogger("cycler")
_SHUTDOWN = "The service was shut down, and carries this run on when it starts again."
_LEVELS = {"warning": 30, "low disk": 30, "trip": 40, "fault": 40}


class Service(Station):
    def __init__(self, bench_file: BenchFile, simulation: Simulation | None, runs: Path) -> None:
        """`bench_file` is owned already."""
        super().__init__(bench_file, simulation is not None)
        self.runs = runs.resolve()
        self.queue = Queue.open(self.runs)
        self.preview = Preview(bench_file, simulation)
        self.closing = False
        self.notifier.failed = log.warning
        self._simulation = simulation
        self._wake = asyncio.Event()
        self._saving = asyncio.Lock()
        self._force: bool | None = None
        """Set while an operator's request to resume is waiting to be taken up."""

    def shut_down(self) -> None:
        """A signal handler may call this."""
        self.closing = True
        if self.launched:
            self.launched.run.commands.stop(_SHUTDOWN)

    async def work(self) -> None:
        queue = self.queue
        if queue.hold:
            log.warning("Held: %s", queue.hold)
        while not self.closing:
            idle = bool(queue.hold or not (queue.active or queue.entries))
            await self.preview.allow(idle)
            if idle:
                self._wake.clear()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), 0.25)
                continue
            try:
                outcome = await self._next_run()
            except CyclerError as error:
                outcome = Outcome("refused", str(error))
            if outcome.reason != _SHUTDOWN:
                await self._settle(outcome)
        await self.preview.allow(False)

    def status(self) -> dict[str, Any]:
        status, queue = super().status(), self.queue
        if status["state"] == "idle" and (queue.hold or queue.active or queue.entries):
            status |= {"state": "held" if queue.hold else "starting", "reason": queue.hold}
        return status | {"service": True, "runs": str(self.runs), "queued": len(self.waiting())}

    def waiting(self) -> list[dict[str, Any]]:
        return [asdict(each) for each in self.queue.entries if each.id != self.queue.active_entry]

    async def act(self, action: str) -> None:
        if action == "continue" and self.launched is None and self.queue.hold:
            log.info("Released by the operator.")
            self.queue.hold = None
            await self._save()
        else:
            await super().act(action)

    async def check(self, name: str, plan: str, files: dict[str, str]) -> dict[str, Any]:
        bench = self.bench_file.bench.model_dump(exclude_none=True)
        return dict(await self.jobs.do("check", bench=bench, name=name, plan=plan, files=files))

    async def submit(self, name: str, plan: str, files: dict[str, str]) -> dict[str, Any]:
        checked = await self.check(name, plan, files)
        entry = self.queue.new_entry(checked["name"], list(files))
        contents = {each: text.encode(errors="replace") for each, text in files.items()}
        await in_thread(lambda: self.queue.store(entry, plan.encode(errors="replace"), contents))
        self.queue.entries.append(entry)
        await self._save()
        log.info("Queued %d: %s", entry.id, entry.name)
        return {"id": entry.id, **checked}

    async def remove(self, entry_id: int) -> None:
        if entry_id not in [each["id"] for each in self.waiting()]:
            raise InputError(f'The queue has no entry {entry_id}. "cycler queue" lists them.')
        await self._drop(entry_id)

    async def resume(self, name: str, force: bool) -> None:
        folder = self.run_folder(name)
        if self.launched or self.queue.active:
            raise InputError('A run is in progress. Wait for it, or end it with "cycler stop".')
        status = (await in_thread(lambda: read_info(folder)))["status"]
        if status == "finished" or (status == "tripped" and not force):
            remedy = "there is nothing to resume" if status == "finished" else "it needs --force"
            raise InputError(f"{folder} has {status}, so {remedy}.")
        self.queue.active, self.queue.hold, self._force = name, None, force
        await self._save()

    def run_folder(self, name: str) -> Path:
        folder = self.runs / name
        plain = name and "/" not in name and "\0" not in name and not name.startswith(".")
        if not plain or len(name.encode(errors="replace")) > 250 or folder.is_symlink():
            raise InputError(f"There is no such run in {self.runs}.")
        return folder

    async def _next_run(self) -> Outcome:
        queue, speed = self.queue, self._simulation.speed if self._simulation else None
        folder = self.runs / (queue.active or "")
        exists = await in_thread((folder / INFO).exists)
        if queue.active and exists:
            force, self._force = self._force, None
            info = await in_thread(lambda: read_info(folder))
            if info["simulated"] != self.simulated:
                raise InputError(
                    f"{folder} and this service differ in using the twin. Resume it by hand."
                )
            if force is None and info["status"] != "running" and info["reason"] != _SHUTDOWN:
                return Outcome(info["status"], info["reason"])
            return await self._run(
                partial(relaunch, folder, speed=speed, force=bool(force), owner=self.bench_file)
            )
        if not queue.entries or (queue.active and queue.active_entry is None):
            raise InputError(f"The run {queue.active} is no longer in {self.runs}. Check its disk.")
        entry = queue.entries[0]
        folder = new_folder(self.runs, entry.name)
        queue.active, queue.active_entry = folder.name, entry.id
        await self._save()
        return await self._run(partial(self._launch, entry, folder))

    def _launch(self, entry: Entry, folder: Path) -> AbstractContextManager[Launched]:
        place, envelope = self.queue.folder / str(entry.id), self.bench_file.bench.envelope
        plan = replace(load_entry(place, entry.files, envelope), name=entry.name)
        return launch(plan, self.bench_file, self._simulation, folder)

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
            return await self.execute(launched)

    async def _settle(self, outcome: Outcome) -> None:
        queue = self.queue
        if outcome.status != "finished":
            queue.hold = f"{queue.active}: {outcome.status}. {outcome.reason}"
            log.warning('Held until "cycler continue" or "cycler resume": %s', queue.hold)
            if outcome.status == "refused":
                self.notifier.send("fault", queue.hold)
        if queue.active_entry is not None and outcome.status != "refused":
            queue.entries = [each for each in queue.entries if each.id != queue.active_entry]
        queue.active = queue.active_entry = None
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

    async def _save(self) -> None:
        async with self._saving:
            await in_thread(partial(self.queue.write, self.queue.as_json()))
        self._wake.set()


def _log_event(event: Event) -> None:
    if event.kind != "relay":
        log.log(_LEVELS.get(event.kind, logging.INFO), "%s: %s", event.kind, event.detail)
