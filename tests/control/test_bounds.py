"""The bound on the drive, by arithmetic on a 100 Ω shunt."""

import pytest

from battery_cycler.control import Bound, Witness
from battery_cycler.control.bounds import Outlook, Response
from battery_cycler.core.sample import Demand

AT_REST = Witness(0.0, 3.0, 3.0, 0.0, conductance=1 / 100)
NO_CELL = AT_REST._replace(conductance=1e-9, follows=1e-6)
"""By this one, no move would change the current or the voltage."""


def reach(demand, *witnesses, move=9.0, drive=3.0, error=0.0, seen_twice=False):
    bound = Bound(100.0, 0.05, 500e-6, witnesses[0])
    bound.witness(witnesses[-1], seen_twice=seen_twice)
    return drive + bound.allow(drive, error, move, demand, 0.0).move


def at(current, voltage=None):
    return Demand(current, current, voltage, 0.0, 2.5, 3.5)


@pytest.mark.parametrize(("current", "move", "end"), [(2e-4, 9, 3.535), (-2e-4, -9, 2.465)])
def test_whatever_the_readings_say_the_drive_stops_near_the_cutoff(current, move, end):
    assert reach(at(current), NO_CELL, move=move) == pytest.approx(end)
    assert reach(at(current), NO_CELL, move=move, error=0.004) == pytest.approx(end + 0.004)


def test_a_drive_beyond_the_bound_is_stopped_but_not_pushed_back():
    assert reach(at(2e-4), NO_CELL, drive=3.9) == 3.9


@pytest.mark.parametrize("lie_is_newer", [False, True])
def test_one_reading_cannot_let_more_current_through(lie_is_newer):
    witnesses = (AT_REST, NO_CELL) if lie_is_newer else (NO_CELL, AT_REST)
    assert reach(at(2e-4), *witnesses) == pytest.approx(3.0 + 1.25 * 0.02)
    assert reach(at(-2e-4), *witnesses, move=-9) == pytest.approx(3.0 - 1.25 * 0.02)


def test_a_hold_gets_no_headroom_over_its_most():
    assert reach(Demand(-2e-4, 2e-4, 3.5), AT_REST) == pytest.approx(3.02)


def test_with_a_second_look_the_older_reading_still_keeps_the_current_limit():
    assert reach(at(2e-4), AT_REST, NO_CELL, seen_twice=True) == pytest.approx(3.05)


@pytest.mark.parametrize("lie_is_newer", [False, True])
@pytest.mark.parametrize(("held", "end"), [(None, 3.515), (3.5, 3.503)])
def test_one_reading_cannot_let_a_resistive_cell_jump_past_its_voltage(lie_is_newer, held, end):
    follows = NO_CELL._replace(follows=1.0)
    witnesses = (follows, NO_CELL) if lie_is_newer else (NO_CELL, follows)
    assert reach(at(1e-3, held), *witnesses) == pytest.approx(end)


def test_the_current_that_a_cell_takes_back_may_be_made_up_for():
    flowing = AT_REST._replace(current=2.5e-4, sag=4e-4)
    assert reach(at(2e-4), flowing) == pytest.approx(3.0 + 4e-4 * 0.025 * 100)
    assert reach(at(2e-4), flowing._replace(sag=1.0)) == pytest.approx(3.0 + 5e-4 * 100)


UNBOUNDED = Response(0.0, 1e-9)
NO_LIMITS = Outlook(UNBOUNDED, UNBOUNDED, None, (UNBOUNDED, UNBOUNDED))


def fast_cell(**limits):
    return NO_CELL._replace(outlook=NO_LIMITS._replace(**limits))


@pytest.mark.parametrize("window", ["mean", "overlapping_mean"])
def test_a_fast_cell_s_mean_current_stays_within_the_headroom(window):
    newest = fast_cell(**{window: Response(0.5e-4, 1e-3)})
    assert reach(at(2e-4), NO_CELL, newest) == pytest.approx(3.0 + (2.5e-4 - 0.5e-4) / 1e-3)


def test_a_fast_cell_s_peak_stays_within_the_current_limit():
    newest = fast_cell(peaks=(Response(1e-4, 0.01), Response(2e-4, 0.01)))
    assert reach(at(2e-4), NO_CELL, newest) == pytest.approx(3.0 + (5e-4 - 2e-4) / 0.01)


def test_the_older_reading_of_a_fast_cell_counts_what_is_left_of_the_move_since():
    older = fast_cell(mean=Response(9.0, 1e-3), next_mean=Response(0.5e-4, 2e-4))
    left = 0.1 * 2e-4
    assert reach(at(2e-4), older, NO_CELL, drive=3.1) == pytest.approx(3.1 + (2e-4 - left) / 1e-3)
