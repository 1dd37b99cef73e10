"""When the service carries a run on by itself: after a fault of neither the cell nor the rig."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

from ..core.errors import Fault
from ..core.states import Ending, Outcome
from ..engine import STALLED
from ..record import DISK_LOST, Recorder

MOST_AN_HOUR = 3
CALM = 3.0
"""Seconds to wait first, so that the start does not meet the same stall."""
MAX_RESTARTS = 10
"""Starts of the service that may resume one run within `RESTART_WINDOW`. Chosen."""
RESTART_WINDOW = 600.0
"""Seconds. Long enough for that many crashes with systemd's 10 s pause and 20 s watchdog."""
TOO_OFTEN = f"It has resumed by itself {MOST_AN_HOUR} times within an hour, so now waits for you."
WAITS_FOR_DISK = f"{DISK_LOST}. Mount it again, and the service goes on by itself."
STOPPED_WITHOUT_DISK = (
    f"{DISK_LOST}, so the run's last rows and your stop are only in memory. Mount it again before "
    "the service is restarted, or the run would resume."
)
_LOOK_EVERY = 0.5
_CAUSES = {STALLED: "the computer stalled", DISK_LOST: "the disk was away"}


def passing_cause(outcome: Outcome) -> str | None:
    """Known by its words, since those are what a run folder keeps of a fault."""
    if outcome.status is not Ending.FAULT:
        return None
    return next((why for words, why in _CAUSES.items() if outcome.reason.startswith(words)), None)


class Allowance:
    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=MOST_AN_HOUR)

    def take(self) -> bool:
        now = time.monotonic()
        if len(self._times) == MOST_AN_HOUR and now - self._times[0] < 3600:
            return False
        self._times.append(now)
        return True


async def wait_for_disk(recorder: Recorder, outcome: Outcome, give_up: Callable[[], bool]) -> None:
    """Write the rows and the status that a lost disk has left in memory. Raises Fault if not."""
    while True:
        try:
            return await recorder.close(*outcome)
        except Fault as fault:
            if give_up() or not str(fault).startswith(DISK_LOST):
                raise
        await asyncio.sleep(_LOOK_EVERY)
