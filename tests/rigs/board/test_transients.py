"""A transient's readings must add up to the drive as it passes its filter of 3.2 ms."""

from types import SimpleNamespace

import pytest

from battery_cycler.control import Point
from battery_cycler.rigs.board.frontend import Reading
from battery_cycler.rigs.board.transients import validate_transient

FRONT_END = SimpleNamespace(shunt=100.0, sampled_at=lambda reading: reading.time)
MID_SCALE = 60_000


def is_valid(shown, current_code=MID_SCALE):
    """One time constant after a move of 100 mV from 3 V, the drive should have risen by 63 mV."""
    reading = Reading(3.0 + shown - 0.02, 200e-6, current_code, MID_SCALE, 3.2e-3)
    return validate_transient(FRONT_END, [reading], 3.0, Point(0.0, 0.1), 0.5e-3)


@pytest.mark.parametrize(("shown", "valid"), [(0.063, True), (0.03, False), (0.1, False)])
def test_a_reading_must_show_the_drive_on_its_way(shown, valid):
    assert is_valid(shown) is valid


def test_a_clipped_reading_is_not_used():
    assert not is_valid(0.063, current_code=131_071)
