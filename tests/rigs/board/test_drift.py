"""A zero and a drive that drift are followed, and told from a leak and a frozen DAC."""

import numpy
import pytest

from battery_cycler.control import PIRegulator
from battery_cycler.forecast import forecast
from battery_cycler.launch import relaunch
from battery_cycler.record import columns
from tests.support.drift import efficiency_errors
from tests.support.harness import cycler, execute, inject, plan_text, read_plan, simulate, write
from tests.support.logs import assert_sound, assert_true_to_the_cell

ZERO = "Current Zero / A"
LOW = "cell: {capacity: 200 uAh, chemistry: nmc, resistance: 15 ohm}"
STEPS = "- Charge at 20 uA for 3 s\n- rest: 10 s\n- Discharge at 20 uA for 12 s"


@pytest.mark.parametrize("size", [0.3, -1, 7, -30])
@pytest.mark.parametrize(("over", "at"), [("1ms", 1), ("1ms", 6), ("5s", 4)])
def test_the_zero_is_measured_in_a_rest_and_used(tmp_path, size, over, at):
    """One measurement of the zero has about 0.04 µA of noise, so two seeds are averaged."""
    drift, text = {at: inject(f"zero-drift={size}uA/{over}")}, plan_text(STEPS, LOW)
    runs = [simulate(tmp_path / str(n), text, "board: rev-b", at=drift, seed=n) for n in (0, 1)]
    assert [run.status for run in runs] == ["finished"] * 2
    zeros = numpy.array([3e-6, *[(3 + size * 1.002) * 1e-6] * 2]) / 1.002
    measured = numpy.mean([run.column(ZERO) for run in runs], axis=0)
    assert measured == pytest.approx(zeros, abs=0.1e-6)
    current = numpy.mean([run.mean_current(15, 25) for run in runs])
    assert current == pytest.approx(-20e-6, abs=0.12e-6)


def test_a_zero_that_runs_away_names_the_regulator(tmp_path):
    result = simulate(tmp_path, plan_text(STEPS, LOW), at={5: inject("zero-drift=80uA/4s")})
    assert result.reason_has("1.25 V regulator")


@pytest.mark.parametrize("ohms", [1, 100, 20000])
@pytest.mark.parametrize("drive_drift", [0.1, 3])
def test_a_relay_that_welds_in_a_rest_is_not_taken_for_drift(tmp_path, ohms, drive_drift):
    """The drive's drift sends a current through it: 1 µA, or 30."""
    text = plan_text("- rest: 1 h", f"cell: {{chemistry: nmc, resistance: {ohms} ohm}}")
    at = {3: inject("welded-relay"), 4: inject(f"drive-drift={drive_drift}mV/1s")}
    result = simulate(tmp_path, text, "board: rev-b", at=at)
    assert result.reason_has("current relay is welded")
    assert result.column(ZERO) == pytest.approx([3e-6], abs=0.3e-6)
    assert result.truth.peak_current < 140e-6


def test_a_cell_beyond_the_drive_s_bound_is_not_taken_for_a_weld(tmp_path):
    def overcharge(launched):
        launched.ports.board.analog.cell.soc = 1.01

    text = plan_text("- Charge at 10 uA for 9 s")
    assert simulate(tmp_path, text, at={3: overcharge}).reason_has("voltage limit")


@pytest.mark.parametrize("millivolts", [2, -8, 30])
def test_the_drive_s_drift_in_a_rest_is_made_up_for_as_the_path_closes(tmp_path, millivolts):
    drift = inject(f"drive-drift={millivolts}mV/2s")
    result = simulate(tmp_path, plan_text(STEPS, LOW), at={5: drift})
    assert result.status == "finished", result.reason
    assert abs(result.voltage_at(13.39) - result.voltage_at(13)) < abs(millivolts) * 3e-5
    assert result.mean_current(13.6, 14.6) == pytest.approx(-20e-6, abs=1e-6)
    assert max(abs(point[2]) for point in result.between(13.6, 25)) < 23e-6


@pytest.mark.parametrize(
    ("drift", "ends"),
    [
        ("6mV/1ms", "complete"),
        ("30mV/8s", "complete"),
        ("30mV/1ms", "implausible"),
        ("80mV/8s", ""),
    ],
)
def test_the_drive_may_drift_under_current_but_not_jump_or_run_away(tmp_path, drift, ends):
    text = plan_text("- Charge at 200 uA for 12 s", LOW)
    result = simulate(tmp_path, text, at={2: inject(f"drive-drift={drift}")})
    assert result.status == ("finished" if ends == "complete" else "fault")
    assert result.reason_has(ends)


@pytest.mark.parametrize("period", ["50 ms", "1 s"])
def test_a_cell_that_recovers_by_a_volt_on_an_uncalibrated_board(tmp_path, period):
    steps = "- {discharge: 1C, until: [2.2 V, 1 min]}\n- rest: 1 min\n- {charge: C/10, for: 9 s}"
    cell = "cell: {capacity: 200 uAh, chemistry: lfp, resistance: 4.5 kohm}"
    text = plan_text(steps, cell, "limits: {voltage: [2 V, 4 V]}")
    result = simulate(tmp_path, text, f"board: rev-b\ncontrol_period: {period}", calibrated=False)
    assert result.status == "finished", result.reason
    assert result.steps[1]["End Voltage / V"] - result.steps[0]["End Voltage / V"] > 1


@pytest.mark.parametrize(("kind", "sign"), [("charge", 1), ("discharge", -1)])
@pytest.mark.parametrize("regulator", ["pi", "threshold"])
def test_a_wrong_zero_cannot_take_a_cell_past_its_held_voltage(tmp_path, kind, sign, regulator):
    cell = "cell: {chemistry: other, capacity: 0.0075 As, resistance: 100 ohm}"
    held = 3.25 + sign * 0.02
    text = plan_text(f"- {{{kind}: 50 uA, hold_at: {held} V, for: 60 s}}", cell)
    drift = inject(f"zero-drift={-sign * 5}uA/1s")
    result = simulate(tmp_path, text, f"board: rev-b\nregulator: {regulator}", at={5: drift})
    assert max(sign * (point[3] - held) for point in result.between(0, 60)) < 0.005
    assert not result.details("warning")


@pytest.mark.parametrize("step", ["{hold: 3.27 V, for: 20 s}", "{sweep: 3.27 V, rate: 1 mV/s}"])
def test_a_regulator_that_runs_wild_cannot_take_a_cell_past_a_hold(tmp_path, step, monkeypatch):
    monkeypatch.setattr(PIRegulator, "move", lambda self, demand, sample: 1.0)
    cell = "cell: {chemistry: other, capacity: 0.15 As, resistance: 100 ohm}"
    limits = "limits: {voltage: [2.5 V, 4.0 V], current: 200 uA}"
    result = simulate(tmp_path, plan_text(f"- {step}", cell, limits))
    assert 3.27 < result.truth.highest_voltage < 3.27 + 0.015 + 100 * 190e-6
    assert result.truth.peak_current < 200e-6


def test_a_lossless_cell_stays_lossless_while_the_zero_swings(tmp_path):
    assert max(efficiency_errors(tmp_path, step=900, rest=60, cycles=2)[1:]) < 1e-3


def test_zero_every_interrupts_a_step_with_its_clock_standing_still(tmp_path):
    steps = "- Charge at 20 uA for 50 s\n- Discharge at 20 uA for 20 s"
    text = plan_text(steps, LOW, more="zero_every: 20 s")
    result = simulate(tmp_path, text, at={3: inject("zero-drift=2uA/1s")})
    assert_sound(result)
    assert result.column("Duration / s") == pytest.approx([50, 20], abs=0.03)
    assert result.column("Cycle Count / 1") == [1, 1]
    assert result.column(ZERO) == pytest.approx([5e-6] * 2, abs=0.05e-6)
    assert len(result.details("zero")) == 3
    assert result.rows[-1]["Test Time / s"] == pytest.approx(70 + 3 * 2.6, abs=1)
    assert result.mean_current(25, 35) == pytest.approx(20e-6, abs=0.1e-6)
    times, currents = ([row[k] for row in result.rows] for k in ("Test Time / s", "Current / A"))
    # A gap that the rows did not show would add 50 µC. Their noise is worth about 5.
    assert numpy.trapezoid(currents, times) == pytest.approx(20e-6 * 30, abs=20e-6)


def test_an_interruption_ends_no_taper_and_no_wait_for_a_slope(tmp_path):
    cell = "cell: {chemistry: other, capacity: 0.147 As, resistance: 100 ohm}"
    steps = "- {hold: 3.3 V, until: 30 uA}\n- {charge: 1 uA, until: [dvdt < 50 mV/h, 2 min]}"
    result = simulate(tmp_path, plan_text(steps, cell, more="zero_every: 10 s"))
    assert result.column("End Reason") == ["current", "dvdt"]
    end = result.steps[1]["Start Time / s"]
    assert result.mean_current(end - 0.3, end) == pytest.approx(30e-6, abs=2e-6)
    assert_true_to_the_cell(result, tolerance=0.005)


@pytest.mark.parametrize(
    ("steps", "more", "suggests"),
    [
        ("[Charge at 20 uA for 13 h, Discharge at 20 uA for 13 h]", "", True),
        ("[Charge at 20 uA for 13 h, Discharge at 20 uA for 13 h]", "zero_every: 1 h", False),
        ("[Charge at 20 uA for 13 h, rest: 1 min, Discharge at 20 uA for 13 h]", "", False),
        ("[Charge at 60 uA for 13 h, Discharge at 60 uA for 13 h]", "", False),
        (
            "[{repeat: forever, steps: [Charge at 9 uA for 1 h, Discharge at 9 uA for 1 h]}]",
            "",
            True,
        ),
        ("[Charge at 2 uA until 3.6 V]", "", True),
    ],
)
@pytest.mark.parametrize("cell", ["cell: {capacity: 2 mAh, chemistry: lfp}", ""])
def test_check_suggests_zero_every(tmp_path, steps, more, suggests, cell):
    notes = forecast(
        read_plan(tmp_path, plan_text(f"- {{repeat: 1, steps: {steps}}}", cell, more=more))
    ).as_data()["notes"]
    assert any("zero_every: 1 h" in each for each in notes) == suggests


def test_check_shows_the_suggestion_and_forecasts_the_interruptions(tmp_path):
    write(tmp_path / "p.yaml", plan_text("- Charge at 2 uA for 30 h"))
    assert 'Add "zero_every: 1 h"' in cycler("check", "p.yaml", cwd=tmp_path).stdout
    write(tmp_path / "p.yaml", plan_text("- Charge at 2 uA for 30.5 h", more="zero_every: 1 h"))
    assert "31 operations" in cycler("check", "p.yaml", cwd=tmp_path).stdout


def test_a_table_of_steps_that_was_begun_without_the_zero_stays_so(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(columns, "STEPS", columns.STEPS[: columns.STEPS.index(columns.CURRENT_ZERO)])
        at = {5: lambda launched: launched.run.commands.obey("stop")}
        first = simulate(tmp_path, plan_text(STEPS), at=at)
    result = execute(relaunch(first.path))
    assert_sound(result)
    assert [list(step)[-1] for step in result.steps] == ["End Reason"] * 3


def test_slow_pins_cost_conversions_and_not_ticks(tmp_path):
    """Two transfers of 4 ms: eight conversions would take more than the tick."""
    steps = plan_text("- Charge at 100 uA for 10 s", more="record: {every: 50 ms}")
    result = simulate(tmp_path, steps, faults=["slow-pins=4ms"])
    assert result.status == "finished", result.reason
    assert "averages 2 of them, and not 8" in result.details("check")[0]
    assert len(result.rows) > 170
    assert result.mean_current(2, 10) == pytest.approx(100e-6, rel=0.005)
