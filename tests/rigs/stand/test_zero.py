"""The Hall sensor's zero is followed in rests, and a welded relay is never taken for it."""

import shutil

import pytest

from battery_cycler.launch import relaunch
from battery_cycler.rigs.stand.open_path import OpenPath
from battery_cycler.rigs.stand.scan import Scan
from tests.rigs.stand.test_stand import CELL, ONE, run
from tests.support.harness import execute, inject, plan_text, read_bench, simulate

OFFSET = -0.002 / 26.7e-3
"""Of the twin's sensor, in amperes."""
SMALL = ONE.replace("1.25 A", "0.25 A")
TAPER = "- {charge: 1C, hold_at: 3.6 V, until: C/10}\n- rest: 30 s"
STRONG = "- Discharge at 100 A for 5 s\n"
ZERO = "Current Zero / A"


def with_resistance(folder, steps, milliohms, bench=SMALL, soc=50, **options):
    cell = (CELL % soc).replace("2 mohm", f"{milliohms} mohm")
    return simulate(folder, plan_text(steps, cell), bench, calibrated=False, **options)


def stick(number):
    def close(launched):
        pack = launched.ports.board.analog
        pack.advance(launched.ports.clock.now())
        pack.relays[number].welded = pack.relays[number].closed = True
        pack.rewire()

    return close


def flow(amperes):
    """Through none of the bench's paths."""

    def leak(launched):
        paths = launched.ports.board.analog.paths
        paths[2] = paths[2].model_copy(update={"current": amperes})
        stick(2)(launched)

    return leak


def assert_is_a_weld(result):
    assert result.status == "fault"
    assert result.reason_has("is welded")
    assert result.column(ZERO) == [pytest.approx(OFFSET, abs=0.01)] * len(result.steps)
    assert not result.details("zero")


@pytest.mark.parametrize("size", [0.3, -0.3])
@pytest.mark.parametrize(("when", "over"), [(2, "10s"), (2, "0.1s"), (22, "10s")])
def test_drift_in_a_rest_or_a_step_is_followed(tmp_path, size, when, over):
    steps = "- rest: 20 s\n- Discharge at 2.5 A for 20 s\n- rest: 5 s\n- Charge at 1.25 A for 60 s"
    result = run(tmp_path, steps, at={when: inject(f"zero-drift={size}A/{over}")})
    assert result.status == "finished", result.reason
    assert result.column(ZERO)[-1] == pytest.approx(OFFSET + size, abs=0.01)
    charged = result.column("Step Charging Capacity / Ah")[-1] * 3600
    assert charged == pytest.approx(result.truth.charged, rel=0.01)
    assert "zero has drifted" in result.details("zero")[0]


def test_rests_of_a_second_are_enough_to_follow_it(tmp_path):
    pulses = "[Discharge at 2.5 A for 1 s, Charge at 1.25 A for 1 s, rest: 1 s]"
    result = run(tmp_path, f"- {{repeat: 100, steps: {pulses}}}", faults=["zero-drift=0.6A/5min"])
    assert result.status == "finished", result.reason
    assert result.column(ZERO)[-1] == pytest.approx(OFFSET + 0.6, abs=0.025)


def test_drift_in_a_taper_is_no_weld_although_the_cell_stays_at_the_supply_s_voltage(tmp_path):
    steps = TAPER.replace("C/10", "C/5")
    result = run(tmp_path, steps, soc=95, at={5: inject("zero-drift=0.2A/10s")})
    assert result.status == "finished", result.reason
    assert result.column(ZERO)[-1] == pytest.approx(OFFSET + 0.2, abs=0.01)


def test_a_cell_that_falls_back_from_a_held_voltage_shows_the_relay_open(tmp_path):
    """No current was left, so none fell as the relay opened."""

    def relax(launched):
        launched.ports.board.analog.cells[0].soc -= 1e-3

    at = {602: relax, 605: inject("zero-drift=0.2A/10s")}
    steps = "- {charge: 1C, hold_at: 3.6 V, for: 10 min}\n- rest: 30 s"
    result = run(tmp_path, steps, soc=95, at=at)
    assert result.status == "finished", result.reason
    assert result.rows[-1]["Voltage / V"] > 3.55


@pytest.mark.parametrize(("until", "milliohms"), [("C/3", 2), ("C/3", 20), ("C/15", 20)])
def test_a_weld_at_the_end_of_a_taper_is_not_learnt(tmp_path, until, milliohms):
    steps, faults = TAPER.replace("C/10", until), ["welded-relay"]
    assert_is_a_weld(with_resistance(tmp_path, steps, milliohms, soc=95, faults=faults))


def test_nor_one_whose_taper_begins_as_it_is_told_to_open(tmp_path):
    bench = ONE.replace("2.5 A, voltage", "0.9 A, voltage")
    steps = "- {charge: 0.9 A, for: %s s}\n- rest: 9 s"
    trace = run(tmp_path, steps % 900, bench, soc=95).trace
    onset = round(2 * next(time for time, _, current, _ in trace if 0 < current < 0.9)) / 2
    for n in range(-2, 3):
        welded = run(tmp_path / str(n), steps % (onset + n / 2), bench, 95, faults=["welded-relay"])
        assert_is_a_weld(welded)


@pytest.mark.parametrize(("second", "is_open"), [(0.6, True), (0.4, False)])
def test_a_current_that_goes_on_falling_was_not_switched_off(tmp_path, second, is_open):
    paths = read_bench(tmp_path, ONE).bench.stand.paths
    path = OpenPath(paths, 0.005, Scan([3.6], 0.9, 4, 0.0), {4: 3.6})
    for time, current in ((0.5, 0.6), (1.0, second)):
        known = path.follow(Scan([3.6], current, 0, time), 0.0, 0.0)
    assert bool(known) == is_open


def test_nor_is_one_whose_current_is_too_small_to_be_a_fault(tmp_path):
    steps = TAPER.replace("C/10", "C/30") + "\n- Discharge at 2.5 A for 1 min"
    result = run(tmp_path, steps, soc=95, faults=["welded-relay"])
    assert result.column("End Reason") == ["current", "time", "fault"]
    assert result.column(ZERO) == [pytest.approx(OFFSET, abs=0.01)] * 3


@pytest.mark.parametrize(
    ("between", "drift"), [("", 0), ("", 0.12), (STRONG, 0), (STRONG, 0.12), (STRONG, -0.1)]
)
def test_nor_the_weld_of_a_path_as_weak_as_drift(tmp_path, between, drift):
    def weld(launched):
        launched.ports.board.analog.relays[3].welded = True

    steps = f"- Charge at 0.25 A for 5 s\n{between}- rest: 9 s"
    at = {1: weld, 5.1: inject(f"zero-drift={drift}A/0.1s")}
    assert_is_a_weld(run(tmp_path, steps, SMALL, at=at))


def test_the_same_reading_is_drift_or_a_weld_as_the_cell_s_voltage_says(tmp_path):
    steps = "- Discharge at 2.5 A for 2 s\n- rest: 20 s"
    drifted = with_resistance(tmp_path / "a", steps, 20, at={10: inject("zero-drift=0.25A/0.1s")})
    assert drifted.status == "finished", drifted.reason
    assert_is_a_weld(with_resistance(tmp_path / "b", steps, 20, at={10: stick(3)}))


def test_a_current_that_no_path_gives_is_still_known_by_the_voltage(tmp_path):
    steps = "- Charge at 2.5 A for 2 s\n- rest: 20 s"
    assert_is_a_weld(with_resistance(tmp_path, steps, 20, at={10: flow(-0.4)}))


def test_where_the_voltage_cannot_tell_a_path_s_current_counts_as_a_weld(tmp_path):
    assert_is_a_weld(with_resistance(tmp_path, "- rest: 20 s", 0.1, at={10: stick(3)}))


def test_a_sensor_that_jumps_as_a_welded_relay_is_told_to_open_proves_nothing(tmp_path):
    at = {1: inject("welded-relay"), 5.1: inject("zero-drift=-0.15A/0.1s")}
    steps, bench = "- Charge at 0.4 A for 5 s\n- rest: 9 s", ONE.replace("1.25 A", "0.4 A")
    assert_is_a_weld(with_resistance(tmp_path, steps, 50, bench, at=at))


def test_drift_without_end_is_a_fault_of_the_sensor(tmp_path):
    result = run(tmp_path, "- rest: 5 min", faults=["zero-drift=3A/5min"])
    assert result.reason_has("too far for drift")


def killed_at(time, folder, steps, **options):
    """The folder as a kill would have left it, with its last checkpoint."""

    def kill(launched):
        shutil.copytree(launched.folder, folder / "killed")
        launched.run.commands.stop("x")

    def write_now(launched):
        launched.recorder._not_before = 0.0  # Virtual time outruns the pause between two writes.
        launched.recorder.hurry()

    run(folder, steps, at={time - 1.2: write_now, time: kill}, **options)
    return folder / "killed"


def test_a_zero_that_a_new_run_would_refuse_is_kept_across_a_kill(tmp_path):
    steps = "- rest: 30 s\n- Discharge at 2.5 A for 60 s"
    result = execute(relaunch(killed_at(35, tmp_path, steps, faults=["zero-drift=0.6A/20s"])))
    assert result.status == "finished", result.reason
    assert result.column(ZERO) == [pytest.approx(OFFSET + 0.6, abs=0.01)] * 2


@pytest.mark.parametrize(("current", "status"), [(0.25, "fault"), (0.1, "finished")])
def test_a_relay_that_a_kill_left_welded_is_not_zeroed_away(tmp_path, current, status):
    bench = ONE.replace("1.25 A", f"{current} A")
    killed = killed_at(5, tmp_path, f"- Charge at {current} A for 9 s", bench=bench)
    result = execute(relaunch(killed), prepare=stick(3))
    assert result.status == status
    assert ("relay 3 is welded" in result.reason) == (status == "fault")
    assert all(zero == pytest.approx(OFFSET, abs=0.01) for zero in result.column(ZERO))


def test_a_new_run_warns_of_an_offset_that_a_path_could_give(tmp_path):
    result = run(tmp_path, "- rest: 1 s", SMALL, prepare=stick(3))
    assert any("relay 3 would give as much" in each for each in result.details("warning"))


def test_and_refuses_a_large_one(tmp_path):
    result = run(tmp_path, "- Discharge at 2.5 A for 1 s", prepare=flow(-0.5))
    assert result.reason_has("Hall sensor reads -5.*a relay is welded")
    assert not result.steps
