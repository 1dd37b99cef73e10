from dataclasses import replace

import pytest

from battery_cycler.bench import Line
from tests.support.harness import inject, plan_text, simulate

BENCH = """\
board: rev-b
meters:
  current: {type: dmm4020, port: a, trim: %s}
  voltage: {type: 8808a, port: b, trim: %s}
"""
PLAIN, TRIMMED = BENCH % ("false", "false"), BENCH % ("true", "true")


def test_meters_add_their_columns_and_agree_through_steps(tmp_path):
    steps = (
        "- {repeat: 8, steps: [Charge at 900 uA for 1 s, rest: 1 s]}\n- Charge at 50 uA for 30 s"
    )
    result = simulate(tmp_path, plan_text(steps), PLAIN)
    last = result.rows[-1]
    assert result.status == "finished"
    assert last["Meter Current / A"] == pytest.approx(50e-6, abs=1e-6)
    assert last["Meter Voltage / V"] == pytest.approx(last["Voltage / V"], abs=3e-4)


@pytest.mark.parametrize(("port", "gain"), [("a", -1), ("a", 1.1), ("b", 1.02)])
def test_a_lasting_disagreement_is_a_fault(tmp_path, port, gain):
    def spoil(launched):
        launched.ports.meters[port].gain = gain

    result = simulate(tmp_path, plan_text("- Charge at 500 uA for 1 min"), TRIMMED, at={5: spoil})
    assert result.reason_has(f"meter on {port} disagrees")
    assert 15 < result.rows[-1]["Test Time / s"] < 17
    assert result.truth.peak_current < 510e-6, "it was not trimmed toward a wrong meter"


def test_a_lost_meter_is_a_warning_and_empty_cells_until_it_is_back(tmp_path):
    at = {12: inject("meter-off"), 32: lambda launched: launched.ports.board.broken.clear()}
    result = simulate(tmp_path, plan_text("- rest: 50 s"), PLAIN, at=at)
    assert result.status == "finished"
    assert [row["Meter Voltage / V"] == "" for row in result.rows[1:]] == [0, 1, 1, 0, 0]
    assert len(result.details("warning")) == 2


@pytest.mark.parametrize(("bench", "true_to"), [(PLAIN, False), (TRIMMED, True)])
def test_trim_gives_the_meter_s_accuracy_without_overshoot(tmp_path, bench, true_to):
    def read_high(launched):
        launched.ports.board.errors = replace(
            launched.ports.board.errors, current=Line(3e-6, 1.015)
        )

    steps = "- Charge at 800 uA for 60 s\n- Hold at 3.45 V for 80 s"
    result = simulate(tmp_path, plan_text(steps), bench, calibrated=False, prepare=read_high)
    assert (abs(result.mean_current(50, 60) - 800e-6) < 0.6e-6) == true_to
    assert (abs(result.voltage_at(139) - 3.45) < 0.3e-3) == true_to
    assert result.truth.peak_current < 803e-6
