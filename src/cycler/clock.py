"""Time as the control code sees it, and the way slow work leaves the event loop."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    """The machine's clock, or the twin's virtual one."""

    def now(self) -> float:
        """Monotonic seconds: the only time that control may use."""

    def wall(self) -> float:
        """Unix seconds, which are only ever written down."""

    def spin(self, seconds: float) -> None:
        """Block for a few microseconds, as a chip's timing needs."""

    async def sleep_until(self, deadline: float) -> None: ...

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Start a task that shares this clock."""


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def spin(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            pass

    async def sleep_until(self, deadline: float) -> None:
        await asyncio.sleep(deadline - time.monotonic())

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        return asyncio.create_task(work)


async def sleep(clock: Clock, seconds: float) -> None:
    await clock.sleep_until(clock.now() + seconds)


async def in_thread(work: Callable[[], T]) -> T:
    """Run blocking work off the loop.

    Unlike `asyncio.to_thread` this uses a daemon thread, so a read that hangs in the kernel
    cannot keep the program from exiting.
    """
    result: Future[T] = Future()

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(result)


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancel tasks and wait until they have gone."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
