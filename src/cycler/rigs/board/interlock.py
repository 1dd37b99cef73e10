"""The only code that touches the board's relays."""

import threading
from collections.abc import Callable
from enum import Enum

from ...core.clock import Clock
from ...core.errors import Fault
from ...core.sample import Report
from ...drivers import Pin
from ..relays import Refused, move_pins


class State(Enum):
    OPEN = "open"
    SENSING = "sensing"
    CONNECTED = "connected"
    LOOPBACK = "loopback"
    FAULT = "fault"


class Check(Enum):
    """What has to be known before current may flow through the cell."""

    REVISION = "the board revision"
    ZERO = "the current offset"
    CELL = "the cell"
    ALIGNED = "the drive's alignment"


# For each state: is the current relay closed, are the poles closed, and what may come next.
# FAULT can follow any state, and nothing follows it.
TABLE = {
    State.OPEN: (False, False, {State.SENSING, State.LOOPBACK}),
    State.SENSING: (False, True, {State.CONNECTED, State.OPEN}),
    State.CONNECTED: (True, True, {State.SENSING, State.OPEN}),
    State.LOOPBACK: (True, False, {State.OPEN}),
    State.FAULT: (False, False, set()),
}
_EVENTS = {
    State.OPEN: "all relays open",
    State.SENSING: "sensing: poles closed, current path open",
    State.CONNECTED: "connected: current path closed",
    State.LOOPBACK: "loopback: current relay closed, cell out of circuit",
    State.FAULT: "all relays open, latched",
}


class Interlock:
    def __init__(
        self, relays: tuple[Pin, Pin, Pin], relay_time: float, clock: Clock, report: Report
    ) -> None:
        """`relays` are the current relay, the + pole and the − pole, all open."""
        self._current, *self._poles = relays
        self._relay_time = relay_time
        self._clock = clock
        self._report = report
        self._lock = threading.Lock()
        self._passed: set[Check] = set()
        self._only_a_resistor = False
        self.state = State.OPEN
        self.reason = ""
        """Why the fault was latched."""
        self.settled_at = clock.now() + relay_time
        """A program that was killed may have left the relays closed until just now."""
        self._poles_open_at = self.settled_at

    @property
    def cell_is_out(self) -> bool:
        """Whether the drive can reach no cell, even through a welded current relay."""
        poles_closed = TABLE[self.state][1] or self._clock.now() < self._poles_open_at
        return self._only_a_resistor or not poles_closed

    def found_no_cell(self) -> None:
        """The terminals have no voltage. That holds until the poles open."""
        self.passed(Check.CELL)
        self.passed(Check.ALIGNED)
        self._only_a_resistor = True

    def passed(self, check: Check) -> None:
        if check in (Check.CELL, Check.ALIGNED) and self.state is not State.SENSING:
            raise Refused(f"{check.value} can only be checked while sensing")
        self._passed.add(check)

    def go(self, target: State) -> None:
        with self._lock:
            if self.state is State.FAULT:
                raise Fault(self.reason)
            self._refuse_unless_legal(target)
            self._switch(target)
        self._report("relay", _EVENTS[target])

    def shut_down(self, reason: str | None = None) -> None:
        """Open everything, from any state and any thread. With a reason, stay open."""
        with self._lock:
            before = self.state
            if before is not State.FAULT:
                self.reason = reason or ""
            self._switch(State.FAULT if self.reason else State.OPEN)
        if self.state is not before:
            self._report("relay", _EVENTS[self.state])

    def _refuse_unless_legal(self, target: State) -> None:
        current, poles, _ = TABLE[target]
        had_current, had_poles, successors = TABLE[self.state]
        if target not in successors:
            raise Refused(f"{self.state.value} cannot be followed by {target.value}")
        if (current > had_current or poles > had_poles) and self._clock.now() < self.settled_at:
            raise Refused("no relay may close while another is still moving")
        if target is State.CONNECTED and (missing := set(Check) - self._passed):
            raise Refused("not checked yet: " + ", ".join(sorted(each.value for each in missing)))

    def _switch(self, target: State) -> None:
        """The current relay opens first and closes last. One pin's failure spares no other."""
        current, poles, _ = TABLE[target]
        moves: list[Callable[[], None]] = [pole.on if poles else pole.off for pole in self._poles]
        moves = [*moves, self._current.on] if current else [self._current.off, *moves]
        self.settled_at = self._clock.now() + self._relay_time
        if TABLE[self.state][1]:
            self._poles_open_at = self.settled_at
        self.state = target
        self._only_a_resistor &= poles
        self._passed -= {Check.ALIGNED} if poles else {Check.ALIGNED, Check.CELL}
        if failure := move_pins(moves, closing=current or poles):
            self.reason = failure
            if target is not State.FAULT:
                self._switch(State.FAULT)
            raise Fault(self.reason)
