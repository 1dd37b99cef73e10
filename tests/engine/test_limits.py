"""The supervisor, alone and while a run is paused."""

import pytest

from battery_cycler.core.errors import Trip
from battery_cycler.core.sample import Sample
from battery_cycler.core.slow_source import Channel
from battery_cycler.engine import Supervisor
from battery_cycler.plan import Bounds
from tests.support.harness import inject, plan_text, read_plan, simulate

BOUNDS = Bounds((3.0, 4.0), 1e-4, (10.0, 40.0), None, None, None)
GOOD = Sample(0.0, 3.5, 0.0)
THERMOMETER = Channel(None, "temperature", "sensor", 15.0)
LIMITS = "limits: {voltage: [2.5 V, 4.0 V], current: 300 uA, temperature: [10 degC, 40 degC]}"


def ticks_until_it_trips(samples, period=0.05):
    supervisor = Supervisor(BOUNDS, period)
    for count, sample in enumerate(samples, 1):
        try:
            supervisor.check(sample)
        except Trip as trip:
            return count, str(trip)
    return None, ""


@pytest.mark.parametrize(
    ("voltage", "current", "words"),
    [(4.01, 0, "above"), (2.99, 0, "below"), (3.5, 1.1e-4, "current"), (3.5, -1.1e-4, "current")],
)
@pytest.mark.parametrize(("period", "ticks"), [(0.05, 4), (1.0, 2)])
def test_each_limit_trips_after_a_fifth_of_a_second_and_two_readings(
    voltage, current, words, period, ticks
):
    count, reason = ticks_until_it_trips([Sample(0.0, voltage, current)] * 9, period)
    assert count == ticks
    assert words in reason


@pytest.mark.parametrize(("period", "ticks"), [(0.05, 4), (1.0, 3)])
def test_the_regulator_gets_one_move_before_the_current_limit_trips(period, ticks):
    beyond = GOOD._replace(current=2e-4)
    assert ticks_until_it_trips([beyond._replace(late=True), beyond, GOOD], period)[0] is None
    assert ticks_until_it_trips([beyond._replace(late=True), *[beyond] * 9], period)[0] == ticks


def test_rare_excursions_are_forgotten_and_frequent_ones_add_up():
    beyond = GOOD._replace(voltage=4.1)
    assert ticks_until_it_trips([beyond, GOOD, GOOD] * 50)[0] is None
    assert ticks_until_it_trips([beyond, GOOD] * 50)[0] == 13


def test_while_the_path_closes_the_current_is_left_to_the_rig_but_the_voltage_is_not():
    assert ticks_until_it_trips([Sample(0.0, 3.5, 1.1e-4, switching=True)] * 9)[0] is None
    assert ticks_until_it_trips([Sample(0.0, 4.01, 1.1e-4, switching=True)] * 9)[0] == 4


@pytest.mark.parametrize("degrees", [5, 45])
def test_a_temperature_trips_on_two_readings_in_a_row_and_at_the_start_on_one(degrees):
    supervisor = Supervisor(BOUNDS, 0.05)
    for value in (degrees, 20, degrees):
        supervisor.check_slow(THERMOMETER, value)
    with pytest.raises(Trip, match="temperature limit"):
        supervisor.check_slow(THERMOMETER, degrees)
    with pytest.raises(Trip, match="temperature limit"):
        Supervisor(BOUNDS, 0.05).check_slow(THERMOMETER, degrees, starting=True)


def test_a_hot_cell_gets_no_current(tmp_path):
    result = simulate(
        tmp_path, plan_text("- Charge at 9 uA for 9 s", limits=LIMITS), faults=["overheat"]
    )
    assert (result.status, result.truth.peak_current) == ("tripped", 0)


def overcharge(launched):
    launched.ports.board.analog.cell.soc = 1.01


def current_in_spite_of_the_pause(launched):
    """No rig lets that happen without a fault of its own, so this one is made to say it."""
    rig, measure = launched.run.parts.rig, launched.run.parts.rig.measure
    rig.measure = lambda: (sample := measure()) and sample._replace(current=-4e-4)


@pytest.mark.parametrize(
    ("upset", "limits", "words"),
    [
        (overcharge, LIMITS, "voltage limit"),
        (current_in_spite_of_the_pause, LIMITS, "current limit"),
        (inject("overheat"), LIMITS, "temperature limit"),
        (lambda launched: None, "limits: {voltage: [2.5 V, 4.0 V], time: 6 s}", "time limit"),
    ],
)
def test_limits_hold_while_paused(tmp_path, upset, limits, words):
    at = {
        1: lambda launched: launched.run.commands.obey("pause"),
        3: upset,
        9: lambda launched: launched.run.commands.stop("No limit tripped."),
    }
    result = simulate(tmp_path, plan_text("- Charge at 100 uA for 1 h", limits=limits), at=at)
    assert result.reason_has(words)


def test_the_charge_limit_holds_in_charge_too(tmp_path):
    limits = "limits: {voltage: [2.5 V, 4.0 V], charge: 0.1 uAh}"
    result = simulate(tmp_path, plan_text("- Charge at 100 uA for 9 s", limits=limits))
    assert result.reason_has("charge limit")
    assert result.truth.charged == pytest.approx(360e-6, abs=7e-6)


def test_the_current_of_a_drifted_drive_does_not_trip_as_the_path_closes(tmp_path):
    cell = "cell: {chemistry: lfp, resistance: 15 ohm}"
    limits = "limits: {voltage: [2.5 V, 4.0 V], current: 30 uA}"
    text = plan_text("- rest: 9 s\n- Discharge at 20 uA for 9 s", cell, limits)
    at = {3: inject("drive-drift=5mV/1s")}
    assert simulate(tmp_path, text, "board: rev-b\ncontrol_period: 1 s", at=at).status == "finished"


def test_a_hold_at_the_very_limit_gets_a_warning(tmp_path):
    for held, count in (("3.999 V", 1), ("3.99 V", 0)):
        plan = read_plan(tmp_path, plan_text(f"- Hold at {held} for 1 s"))
        assert sum("within 3 mV of a limit" in each for each in plan.warnings) == count
