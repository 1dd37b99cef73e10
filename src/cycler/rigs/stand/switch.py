"""The stand's interlock: one path at a time, and always a break before the next is made."""

import threading
from collections import Counter

from ...bench import STROBE_TIME, StandBlock
from ...core.errors import Fault
from ...core.sample import Report
from ...drivers import Ports
from ..relays import Refused, move_pins, open_relays

OPEN = 0


class PathSwitch:
    def __init__(self, stand: StandBlock, ports: Ports, report: Report) -> None:
        wiring = stand.wiring
        self._pins = open_relays(wiring, ports)
        self._strobe = (
            None if wiring.strobe is None else ports.output(wiring.strobe, idle_high=True)
        )
        self._relays = [path.relay for path in stand.paths]
        self._break_time = stand.break_time
        self._clock = ports.clock
        self._report = report
        self._lock = threading.Lock()
        self.closed = OPEN
        self.clear_at = self._clock.now() + self._break_time
        """When the last relay has surely let go."""
        self.reason = ""
        """Why it is latched open, if it is."""
        self.operations: Counter[str] = Counter()
        """How often each relay has been closed."""

    def close(self, relay: int) -> None:
        with self._lock:
            if self.reason:
                raise Fault(self.reason)
            if (
                self.closed != OPEN
                or self._clock.now() < self.clear_at
                or relay not in self._relays
            ):
                raise Refused(f"relay {relay} may not close now")
            self._set(relay)
            self.operations[str(relay)] += 1
        self._report("relay", f"relay {relay} closed")

    def open(self, reason: str | None = None) -> None:
        """From any thread. With a reason, for good."""
        with self._lock:
            was_closed, self.reason = self.closed, self.reason or reason or ""
            self._set(OPEN)
            if was_closed:
                self.clear_at = self._clock.now() + self._break_time
        if was_closed:
            self._report("relay", "all relays open")

    def _set(self, relay: int) -> None:
        """The strobe is low while the code changes, so the decoder sees no code in between."""
        strobe, self.closed = self._strobe, relay
        levels = (
            [relay >> bit & 1 for bit in range(3)]
            if strobe
            else [each == relay for each in self._relays]
        )
        moves = [pin.on if high else pin.off for pin, high in zip(self._pins, levels, strict=True)]
        if strobe:
            moves = [strobe.off, *moves, lambda: self._clock.spin(STROBE_TIME), strobe.on]
        if failure := move_pins(moves, closing=relay != OPEN):
            self.reason = failure
            if relay != OPEN:
                self._set(OPEN)
            raise Fault(self.reason)
