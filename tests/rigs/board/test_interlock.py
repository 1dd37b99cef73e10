import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from battery_cycler.core.errors import Fault
from battery_cycler.rigs.board.interlock import Check, Interlock, State
from battery_cycler.rigs.relays import Refused
from battery_cycler.twin import VirtualClock


class Coil:
    def __init__(self, edge=lambda: None):
        self.high = self.broken = False
        self.edge = edge

    def on(self):
        self.set(True)

    def off(self):
        self.set(False)

    def set(self, high):
        if self.broken:
            raise OSError("no such line")
        if high != self.high:
            self.high = high
            self.edge()


class AnyOrderOfCommands(RuleBasedStateMachine):
    """Keeps its own account of the checks, and looks at the pins after every single edge."""

    def __init__(self):
        super().__init__()
        self.clock = VirtualClock()
        self.coils = tuple(Coil(self.edge) for _ in range(3))
        self.interlock = Interlock(self.coils, 0.2, self.clock, lambda *_: None)
        self.checked, self.latched = set(), False
        self.levels, self.opened_at = (False,) * 3, 0.0

    def edge(self):
        levels = tuple(coil.high for coil in self.coils)
        if sum(levels) > sum(self.levels):
            assert not self.latched
            assert self.clock.now() >= self.opened_at + 0.2 - 1e-9
            assert levels[0] <= (levels[1:] == self.levels[1:]), "a pole closed onto the drive"
        else:
            self.opened_at = self.clock.now()
            assert not levels[0], "a pole opened under load"
        if all(levels):
            assert self.checked == set(Check)
        if not all(levels[1:]):
            self.checked -= {Check.CELL, Check.ALIGNED}
        self.levels = levels

    @rule(state=st.sampled_from(State), wait=st.booleans())
    def go(self, state, wait):
        self.clock.spin(0.25 if wait else 0.05)
        before = self.interlock.state, self.levels
        try:
            self.interlock.go(state)
        except (Refused, Fault):
            assert (self.interlock.state, self.levels) == before

    @rule(checks=st.sets(st.sampled_from(Check)) | st.just(set(Check)))
    def pass_checks(self, checks):
        for check in sorted(checks, key=str):
            try:
                self.interlock.passed(check)
                self.checked.add(check)
            except Refused:
                assert self.interlock.state is not State.SENSING

    @rule(dice=st.integers(0, 9))
    def shut_down(self, dice):
        self.interlock.shut_down("broken" if dice == 9 else None)
        self.latched |= dice == 9
        assert not any(self.levels)

    @invariant()
    def a_fault_stays(self):
        assert (self.interlock.state is State.FAULT) == self.latched


TestAnyOrderOfCommands = AnyOrderOfCommands.TestCase


def sensing(coils):
    clock = VirtualClock()
    interlock = Interlock(coils, 0.2, clock, lambda *_: None)
    clock.spin(1)
    interlock.go(State.SENSING)
    clock.spin(1)
    return interlock


@pytest.mark.parametrize("missing", Check)
def test_the_current_path_stays_open_while_a_check_is_missing(missing):
    coils = Coil(), Coil(), Coil()
    interlock = sensing(coils)
    for check in set(Check) - {missing}:
        interlock.passed(check)
    with pytest.raises(Refused, match=missing.value):
        interlock.go(State.CONNECTED)
    assert not coils[0].high
    interlock.passed(missing)
    interlock.go(State.CONNECTED)
    assert all(coil.high for coil in coils)


def test_one_broken_pin_does_not_keep_the_other_relays_closed():
    coils = Coil(), Coil(), Coil()
    interlock = sensing(coils)
    coils[0].broken = True
    with pytest.raises(Fault, match="by hand"):
        interlock.shut_down()
    assert not any(coil.high for coil in coils)
    assert interlock.state is State.FAULT
