"""The warning about disturbed readings names the right cause. Its wording is the subject here."""

from dataclasses import replace

import pytest

from tests.support.harness import plan_text, simulate

PLAN = plan_text("- rest: 30 s\n- Charge at 50 uA for 30 s")


def warnings_with(result, words):
    return [each for each in result.details("warning") if words in each]


@pytest.mark.parametrize("noise", [1e-3, 3e-3])
@pytest.mark.parametrize("bench", ["board: rev-b", "board: rev-b\noversampling: 1"])
def test_white_voltage_noise_is_reported_as_noise(tmp_path, noise, bench):
    def add_noise(launched):
        board = launched.ports.board
        board.errors = replace(board.errors, voltage_noise=noise)

    result = simulate(tmp_path, PLAN, bench, at={1: add_noise})
    assert (len(warnings_with(result, "random noise")), warnings_with(result, "hum")) == (1, [])


@pytest.mark.parametrize("fault", ["hum=2mV/50Hz", "hum=5mV/59.9Hz", "loop-hum=5mV/50.2Hz"])
@pytest.mark.parametrize("tick", ["50 ms", "1 s"])
def test_hum_is_reported_as_hum(tmp_path, fault, tick):
    result = simulate(tmp_path, PLAN, f"board: rev-b\ncontrol_period: {tick}", faults=[fault])
    assert (len(warnings_with(result, "mains hum")), warnings_with(result, "noise")) == (1, [])
