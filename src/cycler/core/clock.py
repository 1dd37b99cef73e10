"""Time as the control code sees it, and the way slow work leaves the event loop."""

import asyncio
import os
import threading
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

_OVERSLEEP = 3e-4
"""By how much a sleep may run over. Linux's timer slack alone is 50 µs."""
_UNSYNCHRONISED = 16_000_000
"""The kernel's value for an error that it knows nothing of."""


class Clock(Protocol):
    """The machine's clock, or the twin's virtual one."""

    def now(self) -> float:
        """Monotonic seconds: the only time that control may use."""

    def wall(self) -> float:
        """Unix seconds, which are only ever written down."""

    def is_synchronised(self) -> bool:
        """Whether those follow network time. A Pi has no clock of its own while it is off."""

    def spin(self, seconds: float) -> None:
        """Block for exactly as long as a chip's timing needs, which is milliseconds at most."""

    async def sleep_until(self, deadline: float) -> None: ...

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Start a task that shares this clock."""


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def is_synchronised(self) -> bool:
        """As `timedatectl` judges it, but without starting a process."""
        import ctypes

        timex = (ctypes.c_long * 64)()  # Its fourth field is the largest error, in µs.
        return bool(ctypes.CDLL(None).adjtimex(timex) >= 0 and timex[3] < _UNSYNCHRONISED)

    def spin(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        if seconds > _OVERSLEEP:
            time.sleep(seconds - _OVERSLEEP)
        while time.perf_counter() < end:
            pass

    async def sleep_until(self, deadline: float) -> None:
        await asyncio.sleep(deadline - time.monotonic())

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        return asyncio.create_task(work)


async def sleep(clock: Clock, seconds: float) -> None:
    await clock.sleep_until(clock.now() + seconds)


_idle_workers: list[SimpleQueue[Callable[[], None]]] = []


async def in_thread(work: Callable[[], T]) -> T:
    """Run blocking work off the loop.

    Unlike `asyncio.to_thread` this uses daemon threads, so a read that hangs in the kernel
    cannot keep the program from exiting.
    """
    loop = asyncio.get_running_loop()
    result: asyncio.Future[T] = loop.create_future()
    try:
        jobs = _idle_workers.pop()
    except IndexError:
        jobs = SimpleQueue()
        threading.Thread(target=_work_through, args=(jobs,), daemon=True).start()

    def job() -> None:
        try:
            deliver = partial(result.set_result, work())
        except Exception as error:
            deliver = partial(result.set_exception, error)
        _idle_workers.append(jobs)
        with suppress(RuntimeError):  # The loop has closed in the meantime.
            loop.call_soon_threadsafe(lambda: result.cancelled() or deliver())

    jobs.put(job)
    return await result


def _work_through(jobs: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        jobs.get()()


os.register_at_fork(after_in_child=_idle_workers.clear)


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancel tasks and wait until they have gone."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
