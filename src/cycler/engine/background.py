"""A run's slow sources: their tasks, and the link through which they see the run."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..core.clock import Clock
from ..core.sample import Report
from ..core.slow_source import Moment, Source, stop_sources
from ..plan import Plan
from ..record import DATA, EVENTS, STEPS, Recorder, columns, csv_line
from .limits import Supervisor
from .slow_readings import Sensors


def tables(sources: Sequence[Source]) -> dict[str, Sequence[str]]:
    """The header of each table in the run folder."""
    slow = [each.column for source in sources for each in source.channels if each.column]
    own = {name: header for source in sources for name, header in source.tables.items()}
    return {DATA: (*columns.SAMPLES, *slow), STEPS: columns.STEPS, EVENTS: columns.EVENTS, **own}


class Sources:
    def __init__(
        self,
        sources: Sequence[Source],
        plan: Plan,
        recorder: Recorder,
        clock: Clock,
        report: Report,
        moment: Callable[[], Moment | None],
    ) -> None:
        channels = [channel for source in sources for channel in source.channels]
        self.sensors = Sensors(channels, plan.signals, clock, report)
        self.headers = tables(sources)
        self.memory: dict[str, Any] = {}
        self._sources = sources
        self._recorder = recorder
        self._clock = clock
        self._tasks: list[asyncio.Task[None]] = []
        self.publish = self.sensors.publish
        self._report = report
        self._moment = moment

    def start(self) -> None:
        self.sensors.forget()
        self._tasks = [self._clock.spawn(source.run(self)) for source in self._sources]

    async def stop(self) -> None:
        await stop_sources(self._sources, self._tasks, self._clock)
        self._tasks = []
        self.sensors.forget()

    def check(self, supervisor: Supervisor) -> None:
        """Raises what a reading, a silence or a source's own task gives cause to."""
        sensors = self.sensors
        while sensors.news:
            supervisor.check_slow(*sensors.news.pop(0))
        for task in self._tasks:
            if task.done():
                task.result()
        sensors.check_age(self._clock.now())

    def cue(self, entry: object) -> None:
        for source in self._sources:
            source.cue(entry, self)

    def pause(self, paused: bool) -> None:
        for source in self._sources:
            source.pause(paused)

    @property
    def ready(self) -> bool:
        return self.sensors.ready and all(source.ready for source in self._sources)

    @property
    def busy(self) -> bool:
        return any(source.busy for source in self._sources)

    def report(self, kind: str, detail: str) -> None:
        self._report(kind, detail)

    def moment(self) -> Moment | None:
        return self._moment()

    def add_row(self, table: str, cells: Iterable[str | float | None]) -> None:
        self._recorder.add(table, csv_line(cells))

    @property
    def disk_is_low(self) -> bool:
        return self._recorder.disk_is_low

    def store(self, name: str, content: bytes) -> str:
        return self._recorder.folder.store(name, content)
