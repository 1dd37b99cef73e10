"""Virtual time, which moves on only when every task that shares it is asleep.

So it waits for work in threads, and a seeded run is the same every time.
"""

import asyncio
import heapq
import itertools
import math
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_TURNS_BETWEEN_YIELDS = 50
_WAITING_SPEED = 10.0


class VirtualClock:
    """Shared by the task that first sleeps on it, and by the tasks that it spawns."""

    def __init__(self, speed: float | None = None) -> None:
        """`speed` is how many times real time; None is as fast as possible."""
        self.time = 0.0
        self.epoch = time.time()
        self.synchronised = True
        self._speed = self._asked = speed
        self._real_start: float | None = None
        self._awake = 1
        self._sleepers: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()
        self._turns = 0
        self._timer: asyncio.Handle | None = None

    def now(self) -> float:
        return self.time

    def wall(self) -> float:
        return self.epoch + self.time

    def is_synchronised(self) -> bool:
        return self.synchronised

    def dawdle(self, waiting: bool) -> None:
        """A run that waits for its operator should not race through days meanwhile."""
        speed = self._asked or (_WAITING_SPEED if waiting else None)
        if speed != self._speed:
            self._speed, self._real_start = speed, None

    def spin(self, seconds: float) -> None:
        self.time += seconds

    async def sleep_until(self, deadline: float) -> None:
        first = self._sleepers[0][0] if self._sleepers else math.inf
        self._turns += 1
        alone = self._awake == 1 and deadline < first and self._speed is None
        if alone and self._turns % _TURNS_BETWEEN_YIELDS:
            if deadline > self.time:
                self.time = deadline
            return
        wake = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (deadline, next(self._order), wake))
        self._fall_asleep()
        try:
            await wake
        finally:
            if wake.cancelled():
                self._awake += 1

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        self._awake += 1
        task = asyncio.create_task(work)
        task.add_done_callback(self._fall_asleep)
        return task

    def _fall_asleep(self, *_: object) -> None:
        self._awake -= 1
        if self._awake == 0:
            if self._timer:
                self._timer.cancel()
            self._timer = asyncio.get_running_loop().call_soon(self._wake_next)

    def _wake_next(self) -> None:
        while self._sleepers and self._awake == 0:
            deadline, _, wake = self._sleepers[0]
            if self._speed is not None and not wake.cancelled():
                if self._real_start is None:
                    self._real_start = time.monotonic() - self.time / self._speed
                early = self._real_start + deadline / self._speed - time.monotonic()
                if early > 1e-3:
                    self._timer = asyncio.get_running_loop().call_later(early, self._wake_next)
                    return
            heapq.heappop(self._sleepers)
            if not wake.cancelled():
                self.time = max(self.time, deadline)
                self._awake += 1
                wake.set_result(None)
