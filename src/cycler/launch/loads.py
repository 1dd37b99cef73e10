"""Switches the sensors' balancing loads off outside a run."""

from ..bench import Bench, Corrections
from ..core.sample import Report
from ..drivers import Ports
from ..monitors import PolledMonitor, Recording
from .benches import open_monitors

_LOOK_EVERY = 0.1


async def switch_loads_off(bench: Bench, ports: Ports, report: Report) -> None:
    """As at the start of a run: a "balance" event for each load that is off, or else a "warning".

    Raises Fault for a sensor that is too hot.
    """
    for monitor in open_monitors(bench, ports, Corrections()):
        if isinstance(monitor, PolledMonitor):
            async with Recording([monitor], ports.clock, report, lambda row: None) as recording:
                while not monitor.ready:
                    await recording.wait(_LOOK_EVERY)
