"""A falling current ends a step only once the step's voltage has been reached."""

import pytest

from tests.support.harness import inject, plan_text, simulate

CELL = "cell: {chemistry: other, capacity: 0.0147 As, resistance: %s ohm}"
"""10 mF at 3.25 V."""
TAPER = "- {charge: 20 uA, hold_at: 3.35 V, until: 4 uA}"
SLOW_STARTS = {
    "1 s ticks": ("board: rev-b\ncontrol_period: 1 s", {}),
    "threshold": ("board: rev-b\nregulator: threshold", {}),
    "stall": ("board: rev-b", {0.22: inject("brief-stall=1s")}),
}


@pytest.mark.parametrize("ohms", [1000, 4000])
@pytest.mark.parametrize("start", SLOW_STARTS)
@pytest.mark.parametrize("step", [TAPER, "- {hold: 3.35 V, until: 4 uA}"])
def test_a_current_that_is_slow_to_come_up_has_not_fallen(tmp_path, start, ohms, step):
    bench, at = SLOW_STARTS[start]
    result = simulate(tmp_path, plan_text(step, CELL % ohms), bench, at=at)
    end = result.rows[-1]["Test Time / s"]
    assert result.column("End Reason") == ["current"]
    assert result.voltage_at(end - 0.01) == pytest.approx(3.35, abs=3e-3)
    assert result.mean_current(end - 3, end) == pytest.approx(4.4e-6, abs=0.8e-6)


@pytest.mark.parametrize("start", SLOW_STARTS)
def test_nor_has_that_of_a_power(tmp_path, start):
    bench, at = SLOW_STARTS[start]
    text = plan_text("- {charge: 65 uW, until: [current < 4 uA, 8 s]}", CELL % 4000)
    assert simulate(tmp_path, text, bench, at=at).column("End Reason") == ["time"]


def test_nor_has_that_of_a_cell_that_is_nearly_at_its_voltage(tmp_path):
    cell = "cell: {chemistry: other, capacity: 147 As, resistance: 10 ohm}"
    text = plan_text("- {hold: 3.251 V, until: [30 uA, 12 s]}", cell)
    assert simulate(tmp_path, text, SLOW_STARTS["1 s ticks"][0]).column("End Reason") == ["time"]


def test_a_cell_that_takes_no_more_ends_its_taper(tmp_path):
    """The drive cannot go under 0.1 V."""
    cell = "cell: {chemistry: other, capacity: 0.005 As, resistance: 100 ohm, soc: 12 %}"
    steps = "- {discharge: 2 kohm, until: [current < 20 uA, 1 min]}"
    result = simulate(tmp_path, plan_text(steps, cell, "limits: {voltage: [0.01 V, 1 V]}"))
    assert result.column("End Reason") == ["current"]
    assert result.truth.lowest_voltage == pytest.approx(0.1, abs=0.01)


def test_a_cell_that_is_beyond_the_voltage_ends_its_taper_with_no_current(tmp_path):
    result = simulate(tmp_path, plan_text(TAPER.replace("3.35", "3.2"), CELL % 100))
    assert (result.column("End Reason"), result.column("Duration / s")) == (["current"], [1])
    assert result.truth.peak_current < 2e-6
