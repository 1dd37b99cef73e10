"""Collects rows during ticks, and writes them from a thread."""

import asyncio
import time
from collections import deque

from ..clock import Clock, in_thread
from ..errors import Fault
from .folder import RunFolder

INTERVAL = 4.0
_LEAST_REAL_INTERVAL = 0.05
"""Keeps a twin that runs flat out from spending its time on the disk."""


class Recorder:
    def __init__(self, folder: RunFolder, clock: Clock) -> None:
        self.folder = folder
        self._clock = clock
        self._rows: dict[str, deque[str]] = {name: deque() for name in folder.sizes}
        self._writing: asyncio.Task[None] | None = None
        self._due = self._not_before = 0.0

    def add(self, table: str, row: str) -> None:
        """Any thread may call this."""
        self._rows[table].append(row)

    def hurry(self) -> None:
        self._due = 0.0

    def tick(self, now: float) -> None:
        """Start a write if one is due. Raises Fault if the one before failed."""
        if self._writing is not None:
            if not self._writing.done():
                return
            writing, self._writing = self._writing, None
            writing.result()
        if now >= self._due and time.monotonic() >= self._not_before:
            self._due = now + INTERVAL
            self._not_before = time.monotonic() + _LEAST_REAL_INTERVAL
            self._writing = self._clock.spawn(self._write())

    async def close(self, status: str, reason: str) -> None:
        if self._writing is not None:
            await asyncio.gather(self._writing, return_exceptions=True)
        await self._write()
        try:
            await in_thread(lambda: self.folder.update(status=status, reason=reason))
        except OSError as error:
            raise self._fault(error) from None

    async def _write(self) -> None:
        for table, rows in self._rows.items():
            if batch := list(rows):
                content = "".join(batch).encode()
                try:
                    await in_thread(lambda: self.folder.append(table, content))  # noqa: B023
                except OSError as error:
                    raise self._fault(error) from None
                for _ in batch:
                    rows.popleft()

    def _fault(self, error: OSError) -> Fault:
        return Fault(
            f"The run folder {self.folder.path} cannot be written ({error.strerror}). "
            "Check that its disk is connected and has room."
        )
