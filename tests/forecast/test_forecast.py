import json

import pytest

from battery_cycler.forecast import forecast
from tests.support.harness import cycler, plan_text, read_plan, simulate, write

SMALL = "cell: {capacity: 20 uAh, chemistry: %s, resistance: 300 ohm}"
CYCLE = "[{charge: 1C, hold_at: 3.8 V, until: C/20}, rest: 5 min, Discharge at 1C until 2.8 V]"


def expect(folder, steps, **parts):
    return forecast(read_plan(folder, plan_text(steps, **parts)))


@pytest.mark.parametrize(
    ("chemistry", "steps"),
    [
        ("lfp", "{charge: 200 uA, hold_at: 3.8 V, until: 10 uA}, Discharge at 300 uA until 2.8 V"),
        ("lfp", "{hold: 3.6 V, until: 5 uA, dwell: 20 s}, {discharge: 200 uA, until: 30 uWh}"),
        ("nmc", "Discharge at 500 uW until 3.1 V, {charge: 200 uA, until: 10 uAh}"),
        ("nmc", "Discharge at 20 kohm until 3.2 V, {rest: 1 h, until: dvdt < 0.05 mV/s}"),
        ("lfp", "{sweep: 3.7 V, rate: 2 mV/s}, {sweep: 3.1 V, rate: 3 mV/s}"),
        ("nmc", "{repeat: forever, until: 3.3 V, steps: [profile: p.csv, rest: 10 s]}"),
        ("lfp", "{repeat: 9, until: 4 min, steps: [Charge at 90 uA for 20 s, rest: 15 s]}"),
    ],
)
def test_the_forecast_agrees_with_the_twin_within_one_percent(tmp_path, chemistry, steps):
    write(tmp_path / "p.csv", "Time / s,Current / uA\n0,-300\n15,0\n20,50\n40,0")
    text = plan_text(f"- {{repeat: 1, steps: [{steps}]}}", SMALL % chemistry)
    expected, result = forecast(read_plan(tmp_path, text)), simulate(tmp_path, text)
    truth = result.truth
    assert (expected.verdict, expected.steps) == ("finishes", len(result.steps))
    assert expected.cycles == result.rows[-1]["Cycle Count / 1"]
    assert expected.seconds == pytest.approx(result.rows[-1]["Test Time / s"], rel=0.01)
    assert expected.charged == pytest.approx(truth.charged, rel=0.01, abs=1e-5)
    assert expected.discharged == pytest.approx(truth.discharged, rel=0.01, abs=1e-5)
    assert expected.voltage == pytest.approx(
        (truth.lowest_voltage, truth.highest_voltage), abs=0.02
    )
    size = sum(path.stat().st_size for path in result.path.glob("*.csv"))
    assert expected.disk_bytes == pytest.approx(size, rel=0.5)


def test_the_drive_s_floor_is_foreseen(tmp_path):
    text = plan_text(
        "- Discharge at 1 mA for 100 s",
        "cell: {capacity: 200 uAh, chemistry: graphite}",
        "limits: {voltage: [0.01 V, 1.5 V]}",
    )
    truth = simulate(tmp_path, text).truth
    assert forecast(read_plan(tmp_path, text)).discharged == pytest.approx(
        truth.discharged, rel=0.01
    )


def test_a_trip_is_foreseen_with_its_line_and_time(tmp_path):
    expected = expect(tmp_path, "- rest: 1 h\n- Charge at 1C for 2 h")
    assert expected.verdict == "trips"
    assert expected.trip.startswith("On line 6: The voltage limit")
    assert expected.seconds == pytest.approx(1.5 * 3600, rel=0.01)


def test_a_trip_after_many_passes_of_an_endless_repeat_is_foreseen(tmp_path):
    steps = "- {repeat: forever, steps: [Discharge at 1C for 10 s, Charge at 1C for 9 s]}"
    assert expect(tmp_path, steps).verdict == "trips"


@pytest.mark.parametrize("until", ["", "until: retention < 80 %, ", "until: 2.6 V, "])
def test_an_endless_plan_is_called_so(tmp_path, until):
    expected = expect(tmp_path, f"- {{repeat: forever, {until}steps: {CYCLE}}}")
    assert expected.verdict == "endless"
    assert ("does not age" in expected.notes[0]) == ("retention" in until)
    assert expected.remaining(1, 0) is None


def test_a_repeat_that_ends_on_time_is_not_endless(tmp_path):
    expected = expect(tmp_path, f"- {{repeat: forever, for: 2 d, steps: {CYCLE}}}")
    assert (expected.verdict, expected.seconds) == ("finishes", pytest.approx(172800, abs=20))


def test_an_undescribed_cell_gets_only_what_needs_no_model(tmp_path):
    unknown = expect(tmp_path, "- Charge at 20 uA until 3.8 V", cell="")
    timed = expect(tmp_path, "- Charge at 20 uA for 100 h", cell="")
    assert (unknown.verdict, unknown.seconds) == ("unknown", 0)
    assert (timed.seconds, timed.charged) == pytest.approx((360000.2, 7.2))
    assert timed.voltage is None
    assert all("not described well enough" in each.notes[0] for each in (unknown, timed))


def test_a_step_that_waits_on_temperature_is_named(tmp_path):
    expected = expect(tmp_path, "- {rest: , until: temperature > 30 degC}")
    assert expected.verdict == "unknown"
    assert "line 5 never ends" in expected.notes[0]


def test_a_huge_plan_is_extrapolated(tmp_path):
    plan = read_plan(tmp_path, plan_text("- {repeat: 1000000000, steps: [rest: 1 min]}"))
    expected = forecast(plan, patience=0.5)
    assert expected.seconds == pytest.approx(6e10, rel=0.01)
    assert "Extrapolated" in expected.notes[0]


def test_a_run_shows_the_time_remaining(tmp_path):
    seen = []
    text = plan_text("- rest: 10 s\n- rest: 20 s")
    simulate(tmp_path, text, at={15.01: lambda launched: seen.append(launched.run.status())})
    assert seen[0].remaining_s == pytest.approx(15, abs=0.1)


def test_check_prints_the_plan_and_its_forecast_and_writes_nothing(tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b")
    write(tmp_path / "p.yaml", plan_text("- rest: 1 h\n- Charge at C/10 for 1 h"))
    shown = cycler("check", "p.yaml", cwd=tmp_path).stdout
    assert "2  charge at C/10 for 1 h" in shown
    assert "Duration  2 h" in shown
    figures = json.loads(cycler("check", "p.yaml", "--json", cwd=tmp_path).stdout)
    assert (figures["duration_s"], figures["charge_ah"]) == pytest.approx((7200.2, 20e-6))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bench.yaml", "p.yaml"]
