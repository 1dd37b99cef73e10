"""Steps that refer back: shares of the capacity, `soc`, `ocv`, named retention. And their loops."""

import pytest

from battery_cycler.forecast import forecast
from battery_cycler.launch import relaunch
from tests.support.harness import execute, plan_text, read_plan, simulate, write
from tests.support.logs import assert_sound

CELL = "cell: {capacity: 0.02 As, chemistry: other, resistance: 100 ohm%s}"
MOVED = "Step Discharging Capacity / Ah"


def text(steps, cell="", more=""):
    return plan_text(steps, CELL % cell, more=more)


def stop(launched):
    launched.run.commands.stop("For a while.")


def run_in_two(folder, plan, at, *, from_the_log, **options):
    first = simulate(folder, plan, at={at: stop}, **options)
    assert first.status == "stopped"
    if from_the_log:
        (first.path / "checkpoint.json").unlink()
    result = execute(relaunch(first.path))
    assert result.status == "finished", result.reason
    assert_sound(result)
    return result


SOC = """\
    - {rest: 1 s, set_soc: 50 %}
    - {charge: 400 uA, until: 20 %}
    - repeat: forever
      until: soc < 35 %
      steps: [{discharge: 400 uA, until: 10 %}, rest: 1 s]
    - {charge: 400 uA, until: soc > 45 %}
"""


@pytest.mark.parametrize("from_the_log", [False, True])
def test_the_state_of_charge_is_counted_on_across_a_resumption(tmp_path, from_the_log):
    result = run_in_two(tmp_path, text(SOC), 20, from_the_log=from_the_log)
    assert result.analog.cell.soc == pytest.approx(0.45, abs=0.004)
    assert result.column(MOVED)[2] * 3600 == pytest.approx(0.002, rel=0.02)
    assert result.column("End Reason")[-2:] == ["soc of repeat", "soc"]
    assert "loop on line 7 ended on soc < 35 %: it was 3" in result.details("loop")[0]
    assert result.details("loop")[0] in result.reason
    expected = forecast(read_plan(tmp_path, text(SOC)))
    assert (expected.charged, expected.discharged) == pytest.approx((0.006, 0.007), rel=1e-3)


def test_a_skipped_step_sets_no_state_of_charge(tmp_path):
    steps = (
        "- {charge: 50 uA, until: 3.9 V, set_soc: 100 %}\n- {discharge: 50 uA, until: soc < 9 %}"
    )
    result = simulate(tmp_path, text(steps), at={2: lambda run: run.run.commands.obey("skip")})
    assert (result.status, result.truth.discharged) == ("tripped", pytest.approx(0, abs=2e-6))
    assert result.reason_has('"soc" on line 6 is not known')


@pytest.mark.parametrize("from_the_log", [False, True])
def test_ocv_is_the_voltage_at_the_end_of_the_last_rest(tmp_path, from_the_log):
    steps = "- rest: 2 s\n- {hold: OCV + 50 mV, for: 30 s}\n- {sweep: ocv - 0.02 V, rate: 10 mV/s}"
    result = run_in_two(tmp_path, text(steps), 10, from_the_log=from_the_log)
    assert result.column("End Voltage / V") == pytest.approx([3.25, 3.3, 3.23], abs=0.002)


def test_ocv_is_checked_against_the_limits_before_any_current(tmp_path):
    result = simulate(tmp_path, text("- rest: 1 s\n- {hold: ocv + 0.8 V, for: 5 s}"))
    assert result.reason_has(r"line 6 is 4.05 V, which is not inside the voltage limits")
    assert (result.status, result.truth.charged) == ("tripped", 0)


AGEING = """\
    - repeat: forever
      until: Check Up.retention < 80 %
      steps:
        - Charge at 1 mA until 3.9 V
        - {discharge: 0.5 mA, until: 2.7 V, name: check up}
        - repeat: 1
          steps: [Charge at 1 mA until 3.5 V, Discharge at 1 mA until 3.2 V]
"""


@pytest.mark.parametrize("from_the_log", [False, True])
def test_a_loop_ends_right_after_the_check_up_that_falls_short(tmp_path, from_the_log):
    plan = text(AGEING, ", fade: 1 %")
    result = run_in_two(
        tmp_path, plan, 100, from_the_log=from_the_log, settings={"cell.fade": "9 %"}
    )
    checks = [step[MOVED] for step in result.steps if step["Step Name"] == "check up"]
    assert checks[-1] < 0.8 * checks[0] < checks[-2]
    assert result.steps[-1]["Step Name"] == "check up"
    assert result.reason_has(r"check up.retention < 80 %: it was 7.* against .* at first")
    assert result.info["plan"]["set"] == {"cell.fade": "9 %"}


def test_the_value_in_force_is_in_the_log_and_the_status_and_survives(tmp_path):
    steps = "- for_each: {i: $all}\n  name: map\n  steps: [{charge: $i, for: 4 s}]"
    plan, seen = text(steps, more="parameters: {all: [10 uA]}"), []
    settings = {"all": "[50 uA, 100 uA, 200 uA]"}
    at = {6: lambda launched: seen.append(launched.run.status()), 7: stop}
    first = simulate(tmp_path, plan, settings=settings, at=at)
    result = execute(relaunch(first.path))
    assert (seen[0].loop_values, seen[0].step[-12:]) == ("i = 100 uA", "(i = 100 uA)")
    assert result.column("Group") == ["map: i = 50 uA", "map: i = 100 uA", "map: i = 200 uA"]
    assert result.rows[-1]["Charging Capacity / Ah"] * 3600 == pytest.approx(1.4e-3, rel=0.02)


def test_pulses_that_start_no_cycle_are_unseen_by_the_rule(tmp_path):
    steps = """\
        - Charge at 50 uA for 1 s
        - repeat: 2
          starts_cycle: false
          steps: [Discharge at 50 uA for 1 s, Charge at 50 uA for 1 s]
        - Charge at 50 uA for 1 s
        - Discharge at 50 uA for 1 s
        - {charge: 50 uA, for: 1 s, starts_cycle: no}
        - Charge at 50 uA for 1 s
    """
    assert simulate(tmp_path, text(steps)).column("Cycle Count / 1") == [1] * 8 + [2]


def test_a_profile_of_power(tmp_path):
    write(tmp_path / "p.csv", "Time / s,Power / mW\n0,-1\n10,0\n12,0.5\n20,0")
    plan = text("- profile: p.csv")
    result, expected = simulate(tmp_path, plan), forecast(read_plan(tmp_path, plan))
    energy = [sum(q * v for _, q, _, v in result.between(*span)) for span in ((0, 11), (11, 21))]
    assert energy == pytest.approx([-0.01, 0.004], rel=0.015)
    assert expected.discharged == pytest.approx(result.truth.discharged, rel=0.01)
