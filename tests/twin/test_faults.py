"""How faults are written, and that the new ones do to the twin what they say."""

import math

import pytest

from battery_cycler.bench import TWIN_BENCH, Corrections
from battery_cycler.cell import any_cell
from battery_cycler.rigs import open_board
from battery_cycler.twin import Twin, parse_injection
from battery_cycler.twin.faults import parse_fault


def test_figures_that_are_left_out_take_their_defaults():
    assert parse_injection("zero-drift=-2uA@1min") == (60, "zero-drift=-2uA")
    assert parse_fault("zero-drift=-2uA") == ("zero-drift", [-2e-6, 600])
    assert parse_fault("hum=1 mV/60 Hz") == ("hum", [1e-3, 60])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("zero-drfit", "zero-drift"),
        ("zero-drift=2mV", "current"),
        ("zero-drift=2uA/0s", "greater than zero"),
        ("cell-off=1", 'Write "cell-off"'),
        ("brief-stall=3s", 'Use "stall"'),
    ],
)
def test_a_mistake_is_explained(text, words):
    with pytest.raises(ValueError, match=words):
        parse_injection(text)


def bare_board(*faults):
    """With its poles closed on a cell at 3.42 V."""
    twin = Twin(TWIN_BENCH.bench, any_cell(), faults=map(parse_injection, faults))
    front = open_board(TWIN_BENCH.bench, twin, Corrections(), lambda *_: None).front
    for pole in ("plus", "minus"):
        twin.board.analog.set_coil(pole, True, 0.0)
    twin.clock.spin(1 - twin.clock.now())
    return twin, front


def test_the_zero_swings_with_the_day():
    twin, front = bare_board("zero-swing")
    for hours in (6, 12, 18):
        twin.clock.spin(hours * 3600 - twin.clock.now())
        swing = math.sin(hours / 24 * math.tau)
        assert front.read(64).current * 1e6 == pytest.approx(3 + swing, abs=0.3)


def test_hum_has_its_size_and_its_frequency():
    twin, front = bare_board("hum=5mV/50Hz")
    voltages = []
    for n in range(40):
        twin.clock.spin(1.001 + n / 1000 - twin.clock.now())
        voltages.append(front.read(1).voltage)
    assert max(voltages) - min(voltages) == pytest.approx(0.01, abs=7e-4)
    assert voltages[:20] == pytest.approx(voltages[20:], abs=6e-4)


def test_a_slipped_frame_halves_or_doubles_both_codes_for_one_tick():
    twin, front = bare_board()
    true = front.read()
    twin.board.inject("slipped-frame")
    slipped = front.read()
    assert round(slipped.current_code / true.current_code, 2) in (0.5, 2)
    assert abs(slipped.voltage - true.voltage) > 1.7
    twin.clock.spin(0.05)
    assert front.read().voltage == pytest.approx(true.voltage, abs=1e-3)


def test_a_bouncing_contact_parts_again_and_counts_as_one_closing():
    twin, _ = bare_board("bouncing-relay=100ms")
    analog, closed = twin.board.analog, []
    analog.set_coil("current", True, 1.0)
    for time in (1.01, 1.03, 1.05, 1.065, 1.13, 2):
        analog.advance(time)
        closed.append(analog.relays["current"].closed)
    assert closed == [False, True, False, True, True, True]
    assert analog.relays["current"].closings == 1
