"""Sensors without a run: for `cycler sensors log`, a calibration, and the doctor."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..core.clock import Clock, sleep
from ..core.sample import Report
from ..core.slow_source import Channel, Moment, stop_sources
from .monitor import Monitor

Row = list[Any]


class Recording:
    """The link of monitors that have no rig beside them."""

    disk_is_low = False

    def __init__(
        self,
        monitors: Sequence[Monitor],
        clock: Clock,
        report: Report,
        take_row: Callable[[Row], None],
    ) -> None:
        self.memory: dict[str, Any] = {}
        self.publish: Callable[[Channel, float], None] = lambda channel, value: None
        self.report = report
        self._monitors, self._clock, self._take_row = monitors, clock, take_row
        self._start = clock.now()

    @property
    def time(self) -> float:
        return self._clock.now() - self._start

    async def __aenter__(self) -> "Recording":
        self._tasks = [self._clock.spawn(each.run(self)) for each in self._monitors]  # type: ignore[arg-type]
        return self

    async def __aexit__(self, *_: object) -> None:
        await stop_sources(self._monitors, self._tasks, self._clock)

    async def wait(self, seconds: float) -> None:
        await sleep(self._clock, seconds)
        for task in self._tasks:
            if task.done():
                task.result()

    def moment(self) -> Moment:
        return Moment(self.time, self._clock.wall(), 0, 0, 0, 0.0, 0.0, 0.0, self._clock.now())

    def add_row(self, table: str, cells: Iterable[str | float | None]) -> None:
        self._take_row(list(cells))
