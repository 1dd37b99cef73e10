"""Collects rows during ticks, writes them from a thread, and rides out a disk that is away."""

import asyncio
import errno
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..core.clock import Clock, in_thread
from ..core.errors import Fault
from ..core.sample import Report
from ..core.units import duration, size
from .folder import RunFolder, free_space

INTERVAL = 4.0
DISK_WAIT = 60.0
"""Real seconds for which a disk may be away, or one write may take."""
MOST_BUFFERED = 50_000
"""Rows: about 10 MB, and 40 min of logging every tick."""
LOW_DISK = 200e6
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
        self._rows: dict[str, deque[str]] = {name: deque() for name in folder.sizes}
        self._writing: asyncio.Task[None] | None = None
        self._due = self._not_before = 0.0
        self._away_since: float | None = None
        self._hung = self._low = False

    def add(self, table: str, row: str) -> None:
        """Any thread may call this."""
        self._rows[table].append(row)
        for watcher in self.watchers:
            watcher(table, row)

    @property
    def disk_is_low(self) -> bool:
        return self.free < LOW_DISK

    def hurry(self) -> None:
        self._due = 0.0

    def tick(self, now: float) -> None:
        """Start a write if one is due. Raises Fault once the disk has to be given up."""
        if self._writing is not None:
            if not self._writing.done():
                return
            writing, self._writing = self._writing, None
            writing.result()
        if now >= self._due and time.monotonic() >= self._not_before:
            self._due = now + INTERVAL
            self._not_before = time.monotonic() + _LEAST_REAL_INTERVAL
            self._writing = self._clock.spawn(self._write(self._prepare()))

    async def close(self, status: str, reason: str) -> None:
        """Write what is left and the status. If the rows cannot be, the status says so."""
        if self._writing is not None:
            await asyncio.gather(self._writing, return_exceptions=True)
        failure = None
        try:
            await self._write(self._prepare())
            while self._away_since is not None:
                await asyncio.sleep(0.25)
                await self._write(self._prepare())
        except Fault as fault:
            failure, status, reason = fault, "fault", str(fault)
        if not self._hung:
            try:
                await self._off_loop(lambda: self.folder.finish(status, reason))
            except OSError as error:
                failure = failure or self._lost(error.strerror)
        if failure:
            raise failure

    def _prepare(self) -> Callable[[], None]:
        """The state and the rows are taken at one instant, so that they agree."""
        state = {name: snapshot() for name, snapshot in self.snapshots.items()}
        batches = {table: list(rows) for table, rows in self._rows.items()}

        def write() -> None:
            self.folder.write_checkpoint(state, {t: "".join(rows) for t, rows in batches.items()})
            for table, batch in batches.items():
                if batch:
                    self.folder.append(table, "".join(batch).encode())
                    for _ in batch:
                        self._rows[table].popleft()
            self.free = free_space(self.folder.path)

        return write

    async def _write(self, write: Callable[[], None]) -> None:
        try:
            await self._off_loop(write)
        except OSError as error:
            await self._bear(error)
            return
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
        """After a write that hangs, no other may start: the two could cross."""
        if not self._hung:
            writing = asyncio.ensure_future(in_thread(work))
            await asyncio.wait([writing], timeout=DISK_WAIT)
            if writing.done():
                return writing.result()
            writing.cancel()
            self._hung = True
        raise self._lost("it does not answer")

    def _lost(self, cause: str | None) -> Fault:
        return Fault(
            f"The disk of {self.folder.path} is lost ({cause}). Mount it again, {_THEN_RESUME}"
        )
