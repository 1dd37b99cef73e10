"""Collects rows during ticks, writes them from a thread, and rides out a disk that is away."""

import asyncio
import errno
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..core.clock import Clock, in_thread
from ..core.errors import Fault
from ..core.sample import Report
from ..core.states import Ending
from ..core.units import duration, size
from .folder import RunFolder, free_space

INTERVAL = 4.8
"""The longest between writes while there is something to lose: 5 s, less the write's own time."""
IDLE_INTERVAL = 60.0
DISK_WAIT = 60.0
"""Real seconds for which a disk may be away, or one write may take."""
MOST_BUFFERED = 50_000
"""Rows: about 10 MB, and 40 min of logging every tick."""
LOW_DISK = 200e6
DISK_LOST = "The disk is lost"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LEAST_REAL_INTERVAL = 0.05
"""Keeps a twin that runs flat out from spending its time on the disk."""
_THEN_RESUME = 'then carry on with "cycler resume".'


class Recorder:
    def __init__(self, folder: RunFolder, clock: Clock, report: Report) -> None:
        self.folder = folder
        self.free = free_space(folder.path)
        """Bytes on the disk, as of the last write."""
        self.snapshots: dict[str, Callable[[], Any]] = {}
        """Each gives its part of the checkpoint."""
        self.watchers: list[Callable[[str, str], None]] = []
        self._clock = clock
        self._report = report
        self._rows: dict[str, deque[str]] = {name: deque() for name in folder.tables}
        self._writing: asyncio.Task[None] | None = None
        self._written_at = -math.inf
        self._ticked_at: float | None = None
        self._not_before = 0.0
        self._hurried = self._has_flowed = self._low = False
        self._awaited: list[asyncio.Event] = []
        self._around: deque[tuple[Callable[[], None], Callable[[], None]]] = deque()
        self._in_use = threading.Lock()
        self._away_since: float | None = None

    def add(self, table: str, row: str) -> None:
        """Any thread may call this."""
        self._rows[table].append(row)
        for watcher in self.watchers:
            watcher(table, row)

    @property
    def disk_is_low(self) -> bool:
        return self.free < LOW_DISK

    def hurry(self) -> None:
        self._hurried = True

    def note_current(self) -> None:
        """The counters are moving, which a kill would lose even if no row is due."""
        self._has_flowed = True

    def around_next_write(self, before: Callable[[], None], after: Callable[[], None]) -> None:
        """Both run in its thread, and again if it fails."""
        self._around.append((before, after))
        self.hurry()

    async def saved(self) -> None:
        """Returns once the state as it is now is on the disk."""
        self._awaited.append(written := asyncio.Event())
        self.hurry()
        await written.wait()

    def tick(self, now: float) -> None:
        """Start a write if one is due. Raises Fault once the disk has to be given up."""
        period, self._ticked_at = now - (self._ticked_at or now), now
        if self._writing is not None:
            if not self._writing.done():
                return
            writing, self._writing = self._writing, None
            writing.result()
        age = now - self._written_at
        due = age + period > INTERVAL and (self._has_flowed or any(self._rows.values()))
        if (due or self._hurried or age >= IDLE_INTERVAL) and time.monotonic() >= self._not_before:
            self._written_at, self._hurried, self._has_flowed = now, False, False
            self._not_before = time.monotonic() + _LEAST_REAL_INTERVAL
            self._writing = self._clock.spawn(self._write(*self._prepare()))

    async def close(self, status: str, reason: str) -> None:
        """Write what is left and the status. If the rows cannot be, the status says so.

        After a Fault it can be called again.
        """
        if self._writing is not None:
            await asyncio.gather(self._writing, return_exceptions=True)
        failure = None
        try:
            await self._write(*self._prepare(last=True))
            while self._away_since is not None or any(self._rows.values()):
                await asyncio.sleep(0.25 * (self._away_since is not None))
                await self._write(*self._prepare(last=True))
        except Fault as fault:
            failure, status, reason = fault, Ending.FAULT, str(fault)
        try:
            self._require_no_hung_write()
            await self._off_loop(lambda: self.folder.finish(status, reason))
        except OSError as error:
            failure = failure or self._lost(error.strerror)
        if failure:
            raise failure

    def _prepare(self, *, last: bool = False) -> tuple[Callable[[], None], list[asyncio.Event]]:
        """The state and the rows are taken at one instant, so that they agree."""
        self._require_no_hung_write()
        state = {name: snapshot() for name, snapshot in self.snapshots.items()}
        batches = {table: list(rows) for table, rows in self._rows.items()}
        around = list(self._around)

        def write() -> None:
            for before, _ in around:
                before()
            texts = {table: "".join(rows) for table, rows in batches.items()}
            vouched_for = self.folder.write_checkpoint(state, texts, last=last)
            for table, batch in batches.items():
                if batch:
                    self.folder.append(table, texts[table].encode(), sync=not vouched_for)
                    for _ in batch:
                        self._rows[table].popleft()
            for _, after in around:
                after()
                self._around.popleft()
            self.free = free_space(self.folder.path)

        return write, list(self._awaited)

    async def _write(self, write: Callable[[], None], awaited: list[asyncio.Event]) -> None:
        try:
            await self._off_loop(write)
        except OSError as error:
            await self._bear(error)
            return
        while self.folder.warnings:
            self._report("warning", self.folder.warnings.popleft())
            self.hurry()
        for written in awaited:
            self._awaited.remove(written)
            written.set()
        if self._away_since is not None:
            self._away_since = None
            self._report("disk", "The disk is back, and no row was lost.")
        was_low, self._low = self._low, self.disk_is_low
        if self._low and not was_low:
            self._report("low disk", f"Only {size(self.free)} is left on the disk. Make room.")

    async def _bear(self, error: OSError) -> None:
        if error.errno in _FULL:
            with suppress(OSError):
                await self._off_loop(self.folder.free_reserve)
            raise Fault(f"The disk of {self.folder.path} is full. Make room, {_THEN_RESUME}")
        if self._away_since is None:
            self._away_since = time.monotonic()
            self._report(
                "warning",
                f"The run folder cannot be written ({error.strerror}). Rows are kept in memory "
                f"for up to {duration(DISK_WAIT)}, until its disk is back.",
            )
        buffered = sum(map(len, self._rows.values()))
        if time.monotonic() - self._away_since > DISK_WAIT or buffered > MOST_BUFFERED:
            raise self._lost(error.strerror)

    async def _off_loop(self, work: Callable[[], None]) -> None:
        def alone() -> None:
            with self._in_use:
                work()

        writing = asyncio.ensure_future(in_thread(alone))
        await asyncio.wait([writing], timeout=DISK_WAIT)
        if not writing.done() and self.folder.repair_time:
            await asyncio.wait([writing], timeout=self.folder.repair_time)
        if not writing.done():
            writing.cancel()
            raise self._lost("it does not answer")
        writing.result()

    def _require_no_hung_write(self) -> None:
        """Another could cross it."""
        if self._in_use.locked():
            raise self._lost("it does not answer")

    def _lost(self, cause: str | None) -> Fault:
        return Fault(
            f"{DISK_LOST} ({cause}), so {self.folder.path} cannot be written. Mount it again, "
            f"{_THEN_RESUME}"
        )
