"""Cells that respond within one tick, judged on the twin's true current."""

import math

import pytest

from tests.support.harness import cycler, inject, plan_text, simulate
from tests.support.regulation import (
    WIDE_LIMITS,
    capacitor,
    double_layer,
    fast_cell,
    fast_cells,
    highest_mean,
    late_ticks,
    tick_means,
)

WINDOW_CELL = double_layer(50, 10_000, 30e-6)
CASES = [
    (WINDOW_CELL, 10e-6),
    (double_layer(20, 1000, 100e-6), 100e-6),
    (capacitor(5, 470e-6), 20e-6),
    *[case for case in fast_cells() if case[1] >= 10e-6][::9],
]
SLOW_BENCHES = [
    {"bench": "board: rev-b\nspi: {clock: 3.8 kHz}"},
    {"bench": "board: rev-b\ncontrol_period: 1 s"},
    {"faults": ["loop-hum=3mV/50Hz"]},
]


def run_warnings(result):
    """The warnings that came up while the plan ran, without those about the plan itself."""
    return [row for row in result.events if row["Event"] == "warning" and row["Step Count / 1"]]


@pytest.mark.parametrize(("cell", "amps"), CASES, ids=range(len(CASES)))
def test_the_current_stays_in_bounds_and_is_counted(tmp_path, cell, amps):
    result, response = fast_cell(tmp_path, cell, amps)
    assert response.highest <= 1
    assert response.counting_error <= 0.05
    assert response.delivered == pytest.approx(1, abs=0.07)
    assert not run_warnings(result)


def test_a_healthy_cell_under_the_smallest_size_does_not_trip(tmp_path):
    result, response = fast_cell(tmp_path, capacitor(5, 200e-6), 20e-6, limit="100 uA")
    assert result.truth.peak_current <= 100e-6
    assert response.counting_error <= 0.05


def test_peaks_stay_within_the_current_limit_and_the_lower_mean_is_reported(tmp_path):
    result, response = fast_cell(tmp_path, capacitor(5, 400e-6), 100e-6, limit="120 uA")
    assert result.truth.peak_current <= 120e-6
    assert response.delivered < 0.9
    assert (len(run_warnings(result)), response.unreliable) == (1, False)


@pytest.mark.parametrize("ending", ["", "- Discharge at 20 uA for 0.1 s\n", "- rest: 1 s\n"])
def test_a_short_pulse_that_never_reaches_its_current_is_reported(tmp_path, ending):
    limits = WIDE_LIMITS.replace("}", ", current: 25 uA}")
    cell = double_layer(1, 5000, 20e-6)
    result = simulate(tmp_path, plan_text(f"- Charge at 20 uA for 0.75 s\n{ending}", cell, limits))
    assert result.mean_current(0.3, 0.75) < 0.9 * 20e-6
    assert len(run_warnings(result)) == 1


def test_a_resistance_that_is_hidden_by_the_cells_own_rise_is_left_empty(tmp_path):
    result, _ = fast_cell(tmp_path, capacitor(5, 470e-6), 20e-6)
    assert result.column("Resistance / ohm") == [""] * 4


@pytest.mark.parametrize("options", SLOW_BENCHES, ids=["slow bus", "long tick", "hum"])
def test_a_bench_that_cannot_count_the_charge_stays_safe_and_warns_once(tmp_path, options):
    result, response = fast_cell(tmp_path, WINDOW_CELL, 10e-6, **options)
    assert response.highest <= 1
    assert response.counting_error > 0.05
    (caveat,) = result.details("caveat")
    assert result.details("warning").count(caveat) == 1


def test_a_run_of_one_step_warns_too(tmp_path):
    text = plan_text("- Charge at 10 uA for 3 s", WINDOW_CELL, WIDE_LIMITS)
    assert simulate(tmp_path, text, **SLOW_BENCHES[0]).details("caveat")


@pytest.mark.parametrize("options", SLOW_BENCHES[:2], ids=["slow bus", "long tick"])
def test_an_ordinary_cell_on_such_a_bench_gets_no_warning(tmp_path, options):
    assert not run_warnings(fast_cell(tmp_path, capacitor(3000, 1), 20e-6, **options)[0])


def test_a_tick_that_follows_a_late_one_does_not_double_the_current(tmp_path):
    _, response = fast_cell(tmp_path, double_layer(5, 10_000, 100e-6), 100e-6, prepare=late_ticks)
    assert response.highest <= 1


@pytest.mark.parametrize(
    "cell", [WINDOW_CELL, double_layer(20, 1000, 100e-6), capacitor(5, 470e-6)]
)
def test_a_voltage_is_held(tmp_path, cell):
    steps = "- {charge: 200 uA, hold_at: 2.55 V, for: 12 s}"
    result = simulate(tmp_path, plan_text(steps, cell, WIDE_LIMITS))
    assert result.truth.highest_voltage <= 2.553
    assert [point[3] for point in result.between(4, 12)] == pytest.approx(
        [2.55] * len(result.between(4, 12)), abs=0.5e-3
    )


@pytest.mark.parametrize("step", ["{hold: 2.6 V, for: 5 s}", "{sweep: 3 V, rate: 55 mV/s}"])
def test_a_falling_current_is_not_taken_for_a_lost_contact(tmp_path, step):
    """The relay closes once in the checks, and once for the step."""
    for farads in (100e-6, 470e-6):
        text = plan_text(f"- {step}", capacitor(5, farads), WIDE_LIMITS)
        assert simulate(tmp_path / str(farads), text).analog.relays["current"].closings == 2


def test_the_path_does_not_close_on_a_double_layer_that_still_relaxes_fast(tmp_path):
    steps = "- Charge at 100 uA for 3 s\n- rest: 0.3 s\n- Discharge at 1 uA for 1 s"
    result = simulate(tmp_path, plan_text(steps, double_layer(5, 2000, 500e-6), WIDE_LIMITS))
    last_step = result.between(result.steps[2]["Start Time / s"], 100)
    assert highest_mean(last_step) <= 1.25e-6 + 10e-6


@pytest.mark.parametrize("fault", ["random-frame=10ms", "plausible-frame=20mV/10ms"])
@pytest.mark.parametrize("cell", [capacitor(5, 470e-6), capacitor(20_000, 10)])
def test_wrong_readings_of_a_transient_are_not_counted(tmp_path, cell, fault):
    def spoil_next_transient(launched):
        board = launched.ports.board
        set_drive = board.analog.set_drive

        def set_drive_and_spoil(volts, time):
            board.analog.set_drive = set_drive
            set_drive(volts, time)
            board.inject(fault)

        board.analog.set_drive = set_drive_and_spoil

    result, response = fast_cell(tmp_path, cell, 20e-6, at={3.18: spoil_next_transient})
    assert response.highest <= 1
    assert response.counting_error <= 0.01
    assert max(abs(row["Current / A"]) for row in result.rows) <= 35e-6
    assert not run_warnings(result)


def test_a_double_layer_that_emerges_during_a_step_is_found_at_the_reversal(tmp_path):
    """The charge-transfer resistance of a real cell rises toward the ends of its charge."""

    def raise_resistance(launched):
        cell = launched.ports.board.analog.cell
        cell.pair_resistance *= 1.05
        cell.pair_time *= 1.05

    at = {1 + n / 5: raise_resistance for n in range(110)}
    result, response = fast_cell(tmp_path, double_layer(20, 20, 50e-6), 50e-6, seconds=25, at=at)
    assert response.highest <= 1
    assert response.counting_error <= 0.05
    assert result.mean_current(25.5, 26) == pytest.approx(-50e-6, rel=0.1)


@pytest.mark.parametrize("when", [2.0, 2.01, 2.04])
def test_a_fast_cell_that_comes_off_is_noticed_at_once(tmp_path, when):
    text = plan_text("- Charge at 20 uA for 30 s", capacitor(5, 200e-6), WIDE_LIMITS)
    result = simulate(tmp_path, text, at={when: inject("cell-off")})
    assert result.status == "fault"
    assert result.rows[-1]["Test Time / s"] <= when + 0.2
    counted = result.rows[-1]["Charging Capacity / Ah"] * 3600
    assert counted == pytest.approx(result.truth.charged, rel=0.05)


@pytest.mark.parametrize("command", [["summary"], ["export", "--format", "batcycle"]])
def test_the_results_repeat_that_the_count_is_unreliable(tmp_path, command):
    result, _ = fast_cell(tmp_path, WINDOW_CELL, 10e-6, **SLOW_BENCHES[0])
    (caveat,) = result.details("caveat")
    assert cycler(*command, result.path, cwd=tmp_path).stderr.count(caveat) == 1


def test_after_a_step_down_the_current_falls_and_stays_down(tmp_path):
    cell = double_layer(20, 1000, 100e-6)
    for seconds in (2.5, 3, 3.5, 4):
        steps = f"- Charge at 600 uA for {seconds} s\n- Charge at 10 uA for 2 s"
        result = simulate(tmp_path / str(seconds), plan_text(steps, cell, WIDE_LIMITS))
        start = result.steps[1]["Start Time / s"]
        means = [mean for _, mean in tick_means(result, start + 0.15, start + 1.5)]
        assert max(map(abs, means)) <= 1.25 * 10e-6 + 10e-6


def test_a_capacitance_that_depends_on_the_voltage_is_followed(tmp_path):
    def change_capacitance(launched):
        cell = launched.ports.board.analog.cell
        cell.pair_time = 5000 * 40e-6 * math.exp(2.5 * cell.pair_voltage)

    at = {n / 100: change_capacitance for n in range(1, 1100)}
    _, response = fast_cell(tmp_path, double_layer(10, 5000, 40e-6), 50e-6, at=at)
    assert response.highest <= 1
    assert response.delivered == pytest.approx(1, abs=0.05)


def test_a_small_double_layer_is_found_with_a_long_tick_too(tmp_path):
    cell = double_layer(4, 3100, 24e-6)
    result, response = fast_cell(tmp_path, cell, 150e-6, 8, "300 uA", **SLOW_BENCHES[1])
    assert result.truth.peak_current <= 1.1 * 300e-6
    assert response.unreliable


def test_a_cell_that_is_no_longer_fast_gets_its_full_current_with_a_long_tick(tmp_path):
    def remove_double_layer(launched):
        cell = launched.ports.board.analog.cell
        cell.resistance, cell.pair_resistance, cell.pair_voltage = 1000, 0.0, 0.0

    text = plan_text(
        "- Charge at 100 uA for 3 s\n- rest: 5 s\n- Discharge at 100 uA for 15 s",
        double_layer(50, 1000, 100e-6),
        WIDE_LIMITS,
    )
    result = simulate(tmp_path, text, **SLOW_BENCHES[1], at={7: remove_double_layer})
    means = [mean for _, mean in tick_means(result, 17, 22, period=1)]
    assert means == pytest.approx([-100e-6] * 5, rel=0.01)
