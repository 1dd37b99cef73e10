"""The regulation targets, on the twin's true current, with no setting changed between cells."""

import statistics

import pytest

from tests.support import regulation
from tests.support.harness import plan_text, simulate
from tests.support.regulation import (
    HARD_BENCHES,
    HARD_CASES,
    LFP_ENDS,
    capacitor,
    current_steps,
    grid,
)

SOME = list(grid())[::3]


def assert_on_target(responses, amps):
    assert responses
    for response in responses:
        assert response.settling <= 0.5 or abs(amps) < 10e-6
        assert response.overshoot <= 1
        assert response.mean_error <= 1


@pytest.mark.parametrize(("ohms", "farads", "amps"), [*SOME, (15, 0.005, 1e-3), (0.3, 0.005, 1e-6)])
def test_a_current_and_its_reversal_settle_quickly_and_exactly(tmp_path, ohms, farads, amps):
    assert_on_target(current_steps(tmp_path, capacitor(ohms, farads), [amps, -amps])[1], amps)


@pytest.mark.parametrize(("ohms", "soc", "amps"), LFP_ENDS[:5])
def test_the_steep_ends_of_lfp_are_followed(tmp_path, ohms, soc, amps):
    assert_on_target(regulation.lfp_end(tmp_path, ohms, soc, amps)[1], amps)


@pytest.mark.parametrize(("ohms", "farads", "amps"), [*SOME[::3], (0.3, 3, 1e-3), (3, 1, -1e-3)])
def test_a_voltage_is_held_without_overshoot(tmp_path, ohms, farads, amps):
    """At 1 µA the error is mostly noise, which differs with the seed, so five are averaged."""
    holds = [
        regulation.voltage_hold(tmp_path / str(seed), ohms, farads, amps, seed=seed)[1]
        for seed in range(5 if abs(amps) <= 1e-6 else 1)
    ]
    assert statistics.fmean(hold.mean_error for hold in holds) <= 0.2e-3
    assert max(hold.overshoot for hold in holds) <= 2e-3


@pytest.mark.parametrize("amps", [20e-6, 1e-3])
def test_counted_charge_is_true_charge(tmp_path, amps):
    assert regulation.counting_error(tmp_path, amps) <= 1e-3


@pytest.mark.parametrize("bench", HARD_BENCHES)
@pytest.mark.parametrize("case", HARD_CASES)
def test_it_stays_stable_on_a_worse_bench(tmp_path, bench, case):
    assert regulation.late_error(tmp_path, *case, **HARD_BENCHES[bench]) <= 1


@pytest.mark.parametrize(("before", "after"), [(5000, 200), (200, 5000)])
def test_a_contact_that_changes_does_not_throw_it(tmp_path, before, after):
    def change(launched):
        launched.ports.board.analog.cell.resistance = after

    result, _ = current_steps(tmp_path, capacitor(before, 10), [50e-6], at={4: change})
    assert result.status == "finished", result.reason
    assert min(point[2] for point in result.between(1, 8)) > -5e-6
    assert result.mean_current(6, 8) == pytest.approx(50e-6, rel=0.01)


@pytest.mark.parametrize(("ohms", "farads"), [(2, 1), (15, 0.005), (320, 0.1), (20000, 10)])
def test_the_resistance_at_each_current_step_is_logged(tmp_path, ohms, farads):
    amps = min(1e-3, 1 / ohms)
    result, _ = current_steps(tmp_path, capacitor(ohms, farads), [amps, -amps], seconds=3)
    assert result.column("Resistance / ohm")[1:] == pytest.approx([ohms] * 2, rel=0.08)


def test_a_setpoint_that_the_drive_cannot_reach_is_reported_once(tmp_path):
    text = plan_text(
        "- Discharge at 1 mA for 10 s",
        "cell: {chemistry: graphite, resistance: 100 ohm}",
        "limits: {voltage: [0.01 V, 1.5 V]}",
    )
    seen = []
    result = simulate(tmp_path, text, at={5: lambda launched: seen.append(launched.run.status())})
    assert result.status == "finished"
    assert ["cannot reach" in each for each in result.details("warning")] == [True]
    assert seen[0].out_of_reach
