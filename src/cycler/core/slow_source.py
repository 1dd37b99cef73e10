"""Instruments that are slower than the tick, and the run as they see it."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from .clock import Clock, sleep


@dataclass(frozen=True)
class Channel:
    """One quantity that a slow source measures."""

    column: str | None
    """Its column in the table of samples, if it has one."""
    signal: str
    """Its name in limits and end conditions. Several channels may share one."""
    part: str
    """What to tell the operator to look at."""
    lifetime: float
    """A reading older than this is no reading."""
    essential: bool = True
    """If the plan depends on it, its silence is a fault. Otherwise it only ends steps."""
    persistence: int = 2
    """How many readings in a row have to be beyond a limit."""
    spare: bool = False
    """Another channel measures the same, so its silence is only reported."""


class Moment(NamedTuple):
    test_time: float
    wall: float
    cycle: int
    step_count: int
    step_id: int
    voltage: float
    current: float
    net_charge: float
    sampled: float
    """The clock's time at `test_time`."""

    def test_time_at(self, time: float) -> float:
        return self.test_time + time - self.sampled


class Link(Protocol):
    """What a run offers to its sources."""

    memory: dict[str, Any]
    """Plain values that come back when the run is resumed."""

    def publish(self, channel: Channel, value: float) -> None: ...

    def report(self, kind: str, detail: str) -> None: ...

    def moment(self) -> Moment | None:
        """None until the first step has begun."""

    def add_row(self, table: str, cells: Iterable[str | float | None]) -> None: ...

    @property
    def disk_is_low(self) -> bool: ...

    def store(self, name: str, content: bytes) -> str:
        """Write a new file into the run folder, and give the name that it got. This blocks."""


class Source:
    """Runs as a task of its own, beside the tick."""

    channels: Sequence[Channel] = ()
    tables: Mapping[str, Sequence[str]] = {}
    """The headers of its own tables in the run folder."""

    async def run(self, link: Link) -> None:
        """Work until cancelled. After a change of cells it is called again."""
        raise NotImplementedError

    def cue(self, entry: object, link: Link) -> None:
        """The run has come to this step or marker of the plan, or with None to its end. Must not
        block.
        """

    def pause(self, paused: bool) -> None:
        """The operator has paused the run, or lets it go on. Must not block."""

    @property
    def ready(self) -> bool:
        """Whether the rig may start."""
        return True

    @property
    def busy(self) -> bool:
        """Whether a run that has finished should wait for it."""
        return False


async def stop_sources(
    sources: Sequence[Source], tasks: Sequence[asyncio.Task[None]], clock: Clock
) -> None:
    """One that is `busy` once it has been cancelled gets the time to make its hardware safe."""
    for task in tasks:
        task.cancel()
    await asyncio.sleep(0)
    while any(each.busy and not task.done() for each, task in zip(sources, tasks, strict=False)):
        await sleep(clock, 0.05)
    await asyncio.gather(*tasks, return_exceptions=True)
