import csv
import itertools

import bdf
import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.record import csv_line
from tests.support.harness import ROOT, plan_text, simulate, write
from tests.support.logs import assert_sound


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("demo"), (ROOT / "plans/demo.yaml").read_text())


def test_the_format_s_own_validator_finds_no_issue(demo):
    report = bdf.validate(demo.path / "data.bdf.csv")
    assert report["ok"] and report["time_stats"]["monotonic"]
    assert report["derived"]["issues"] == report["extras"] == report["legacy_labels"] == []
    assert report["n_rows"] == len(demo.rows)
    assert_sound(demo)


def test_charging_current_is_positive(demo):
    for row in demo.rows:
        if row["Step Type"] != "REST":
            assert (row["Current / A"] > 0) == row["Step Type"].endswith("_CHG")


def test_the_log_agrees_with_the_twin_s_own_record(demo):
    last = demo.rows[-1]
    energy_in = sum(charge * volts for _, charge, _, volts in demo.trace if charge > 0)
    assert last["Charging Capacity / Ah"] * 3600 == pytest.approx(demo.truth.charged, rel=5e-4)
    assert last["Discharging Capacity / Ah"] * 3600 == pytest.approx(
        demo.truth.discharged, rel=5e-4
    )
    assert last["Charging Energy / Wh"] * 3600 == pytest.approx(energy_in, rel=5e-4)
    for row in demo.rows[::20]:
        assert row["Voltage / V"] == pytest.approx(
            demo.voltage_at(row["Test Time / s"] - 0.002), abs=3e-4
        )


def test_the_rows_alone_integrate_to_the_counters(demo):
    pairs = itertools.pairwise((row["Test Time / s"], row["Current / A"]) for row in demo.rows)
    areas = [(t2 - t1) * (i1 + i2) / 2 for (t1, i1), (t2, i2) in pairs]
    assert sum(area for area in areas if area > 0) == pytest.approx(demo.truth.charged, rel=2e-3)


def test_both_sides_of_every_step_boundary_are_logged(demo):
    for before, after in itertools.pairwise(demo.rows):
        if before["Step Count / 1"] != after["Step Count / 1"]:
            step = demo.steps[int(before["Step Count / 1"]) - 1]
            assert before["Step Time / s"] == step["Duration / s"]
            assert after["Step Time / s"] == 0.05


def test_run_json_says_what_was_used(demo):
    info = demo.info
    assert (info["format"], info["status"], info["simulated"]) == (1, "finished", True)
    assert info["bench"]["board"] == "rev-b"
    assert (demo.path / "plan.yaml").read_text() == (ROOT / "plans/demo.yaml").read_text()


def test_rows_come_at_the_interval_that_a_step_asks_for(tmp_path):
    steps = "- rest: 20 s\n- {rest: 3 s, record: {every: 1 s}}"
    result = simulate(tmp_path, plan_text(steps))
    assert [row["Test Time / s"] for row in result.rows] == [0, 10, 20, 20.05, 21, 22, 23]


@pytest.mark.parametrize("jump", [3600, -3600])
def test_a_step_of_the_wall_clock_touches_only_unix_time(tmp_path, jump):
    def set_clock(launched):
        launched.ports.clock.epoch += jump

    result = simulate(tmp_path, plan_text("- Charge at 20 uA for 30 s"), at={15: set_clock})
    first, last = result.rows[0], result.rows[-1]
    assert (last["Test Time / s"], last["Step Time / s"]) == (30.2, 30)
    assert last["Unix Time / s"] - first["Unix Time / s"] == pytest.approx(30.2 + jump, abs=0.01)


def test_a_folder_that_holds_a_run_is_refused_and_left_alone(tmp_path):
    first = simulate(tmp_path, plan_text("- rest: 1 s"))
    before = {path: path.read_bytes() for path in first.path.iterdir()}
    with pytest.raises(InputError, match="already holds a run"):
        simulate(tmp_path, plan_text("- rest: 2 s"))
    assert {path: path.read_bytes() for path in first.path.iterdir()} == before


@pytest.mark.parametrize("name", ["../outside.csv", "steps.csv"])
def test_a_profile_is_copied_inside_the_folder_and_over_nothing(tmp_path, name):
    table = write(tmp_path / "plan" / name, "Time / s,Current / uA\n0,5\n1,0")
    result = simulate(tmp_path / "plan", plan_text(f"- profile: {name}"))
    stored = result.path / result.info["plan"]["files"][name]
    assert stored.parent == result.path / "files"
    assert stored.read_bytes() == table.read_bytes()


@pytest.mark.parametrize(
    ("text", "read"),
    [("=1+1", "'=1+1"), ("\t@x", "'@x"), ('a,"b"', 'a,"b"'), ("two\nlines", "two lines")],
)
def test_a_user_s_text_stays_text_in_a_spreadsheet(text, read):
    assert next(csv.reader([csv_line([text, -1.5, None, 0.0])])) == [read, "-1.5", "", "0.0"]
