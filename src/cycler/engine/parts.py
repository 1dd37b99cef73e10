"""What a run works with, from before its start until after its end."""

from dataclasses import dataclass

from ..core.clock import Clock, sleep
from ..core.sample import Report
from ..plan import Bounds
from ..record import Recorder
from ..rigs import Rig
from .background import Sources
from .commands import Commands
from .journal import Journal
from .limits import Supervisor
from .reach import Reach
from .wall_clock import WallClockWatch


@dataclass(frozen=True)
class Parts:
    rig: Rig
    sources: Sources
    supervisor: Supervisor
    reach: Reach
    commands: Commands
    journal: Journal
    recorder: Recorder
    clock: Clock
    wall_clock: WallClockWatch
    report: Report

    def set_limits(self, limits: Bounds, zero_every: float | None) -> None:
        self.supervisor.limits = limits
        self.rig.set_limits(limits, zero_every)

    async def wind_down(self) -> None:
        """Stop the current, and wait for the sources, such as for a last picture."""
        self.rig.drive(None)  # Stops the current sooner than the relays can.
        self.sources.cue(None)
        while self.sources.busy and not self.commands.stop_reason:
            self.recorder.tick(self.clock.now())
            await sleep(self.clock, self.rig.period)
            self.sources.check(self.supervisor)
