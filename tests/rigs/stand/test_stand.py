import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from battery_cycler.bench import read_calibration
from battery_cycler.cell import any_cell
from battery_cycler.core.errors import Fault, InputError
from battery_cycler.forecast import forecast
from battery_cycler.launch import relaunch
from battery_cycler.rigs import open_relays
from battery_cycler.rigs.relays import Refused
from battery_cycler.rigs.stand.switch import PathSwitch
from battery_cycler.twin import Twin
from tests.support.harness import (
    cycler,
    execute,
    inject,
    plan_text,
    read_bench,
    read_plan,
    simulate,
    write,
)
from tests.support.logs import assert_sound, assert_true_to_the_cell

BENCH = """\
stand:
  paths:
    - {relay: 1, current: -100 A, closes_in: 26 ms, opens_in: 50 ms}
    - {relay: 2, current: -2.5 A, opens_in: 20 ms}
    - {relay: 3, current: 1.25 A, opens_in: 20 ms}
    - {relay: 4, current: 2.5 A, voltage: %s V, opens_in: 20 ms}
  cells: %d
"""
ONE, FOUR = BENCH % (3.6, 1), BENCH % (14.4, 4)
DECODER = "  decoder: {bits: [16, 20, 21], strobe: 26}\n"
CELL = "cell: {capacity: 2.5 Ah, chemistry: lfp, resistance: 2 mohm, soc: %s %%}"
PACK_LIMITS = "limits: {voltage: [10 V, 15 V]}"


def run(folder, steps, bench=ONE, soc=50, limits="limits: {voltage: [2.5 V, 3.7 V]}", **options):
    return simulate(
        folder, plan_text(steps, CELL % soc, limits), bench, calibrated=False, **options
    )


@pytest.mark.parametrize("wiring", ["", DECODER, "  hall_backwards: true\n"])
def test_one_second_changes_break_before_they_make_and_are_counted(tmp_path, wiring):
    write(tmp_path / "p.csv", "Time / s,Current / A\n0,-100\n1,2.5\n2,-2.5\n3,0\n4,1.25\n5,0")
    result = run(tmp_path, "- {repeat: 10, steps: [profile: p.csv]}", ONE + wiring)
    assert result.status == "finished", result.reason
    assert result.analog.overlaps == 0
    assert [relay.closings for relay in result.analog.relays.values()] == [10] * 4
    assert "relay 1: 10" in result.details("relay count")[0]
    assert min(row["Current / A"] for row in result.rows) == pytest.approx(-100, rel=0.005)
    assert_sound(result)
    counted = [
        result.rows[-1][f"{way} Capacity / Ah"] * 3600 for way in ("Charging", "Discharging")
    ]
    assert counted == pytest.approx([result.truth.charged, result.truth.discharged], rel=0.005)
    bench = read_bench(tmp_path, ONE)
    assert (
        forecast(
            read_plan(tmp_path, (result.path / "plan.yaml").read_text(), bench)
        ).relay_operations
        == 40
    )


@given(
    st.lists(st.tuples(st.integers(0, 5), st.sampled_from([0, 0.02, 0.06, 0.1]))),
    st.sampled_from(["", DECODER]),
)
def test_no_order_of_commands_closes_two_paths(tmp_path_factory, commands, wiring):
    bench = read_bench(tmp_path_factory.mktemp("stand"), ONE + wiring).bench
    twin = Twin(bench, any_cell())
    switch = PathSwitch(bench.stand, twin, lambda *_: None)
    for relay, wait in commands:
        twin.clock.spin(wait)
        try:
            switch.close(relay) if relay else switch.open()
        except Refused:
            assert switch.closed or relay == 5 or twin.clock.now() < switch.clear_at
    switch.open("broken")
    with pytest.raises(Fault):
        switch.close(1)
    twin.close()
    assert twin.board.analog.overlaps == 0
    assert not any(relay.closed for relay in twin.board.analog.relays.values())


def test_safe_strobes_a_latched_decoder_open(tmp_path):
    bench = read_bench(tmp_path, ONE + DECODER).bench
    twin = Twin(bench, any_cell())
    switch = PathSwitch(bench.stand, twin, lambda *_: None)
    twin.clock.spin(1)
    switch.close(3)
    open_relays(bench.wiring, twin)
    assert not any(relay.coil for relay in twin.board.analog.relays.values())


@pytest.mark.parametrize("wide", [True, False])
def test_current_then_voltage_on_a_supply_with_that_limit(tmp_path, wide):
    def fit_chip(launched):
        launched.ports.board.wide = wide

    result = run(tmp_path, "- {charge: 1C, hold_at: 3.6 V, until: C/10}", soc=95, prepare=fit_chip)
    assert (result.status, result.column("End Reason")) == ("finished", ["current"])
    assert result.truth.highest_voltage == pytest.approx(3.6, abs=0.02)
    assert result.rows[-1]["Voltage / V"] == pytest.approx(3.6, abs=0.003)
    assert ("AD7799" if wide else "AD7798") in result.details("check")[0]
    assert_true_to_the_cell(result, tolerance=0.01)


@pytest.mark.parametrize(
    "step",
    [
        "Charge at 2 A for 1 h",
        "Discharge at 1.25 A for 1 h",
        "{charge: 1.25 A, hold_at: 3.6 V, for: 1 h}",
        "Hold at 3.5 V for 1 h",
        "Discharge at 8 W for 1 h",
        "{sweep: 3.5 V, rate: 1 mV/s}",
        "profile: p.csv",
    ],
)
def test_a_step_with_no_path_is_refused(tmp_path, step):
    write(tmp_path / "p.csv", "Time / s,Current / A\n0,-2.5\n1,0.7\n2,0")
    with pytest.raises(InputError, match=r"no path.*2\.5 A up to 3\.6 V"):
        run(tmp_path, f"- {step}")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("welded-relay", "one is welded"),
        ("dead-relay", "does not fit the path of relay 3"),
        ("cell-off", "Cell 4 .* come off"),
        ("stuck-low", "ADC does not convert"),
        ("stuck-high", "ADC does not convert"),
        ("silent-sensor", "has been silent"),
    ],
)
def test_a_fault_of_the_stand_ends_the_run(tmp_path, fault, words):
    steps = "- Discharge at 2.5 A for 20 s\n- rest: 20 s\n- Charge at 1.25 A for 20 s"
    limits = "limits: {voltage: [10 V, 15 V], temperature: [0 degC, 40 degC]}"
    result = run(
        tmp_path,
        steps,
        FOUR + "temperature: {type: ds18b20}",
        limits=limits,
        at={10: inject(fault)},
    )
    assert result.status == "fault"
    assert result.reason_has(words)
    assert result.relays_open
    assert "Temperature T4 / degC" in result.rows[0]


def test_one_bad_cell_trips_although_the_sum_and_the_others_are_fine(tmp_path):
    result = run(
        tmp_path, "- Discharge at 2.5 A for 1 h", FOUR, limits=PACK_LIMITS, faults=["weak-cell"]
    )
    assert result.reason_has("cell voltage limit tripped: the voltage of cell 3")
    assert result.rows[-1]["Voltage / V"] > 12.5
    assert result.analog.cells[2].inner_voltage > 2.45


@pytest.mark.parametrize(
    ("until", "reason"), [("cell_voltage < 3.0 V", "cell_voltage"), ("13 V", "voltage")]
)
def test_a_step_ends_on_any_cell_or_on_the_sum(tmp_path, until, reason):
    result = run(tmp_path, f"- {{discharge: 1C, until: {until}}}", FOUR, 10, PACK_LIMITS)
    last = result.rows[-1]
    cells = [last[f"Cell {n} Voltage / V"] for n in (1, 2, 3, 4)]
    assert result.column("End Reason") == [reason]
    assert sum(cells) == pytest.approx(last["Voltage / V"], abs=1e-4)
    assert (min(cells), sum(cells))[reason == "voltage"] == pytest.approx(
        float(until.split()[-2]), abs=0.01
    )


def test_twelve_cells_are_all_measured_in_every_tick(tmp_path):
    limits = "limits: {voltage: [30 V, 45 V]}\nrecord: {every: 0.5 s}"
    result = run(tmp_path, "- Discharge at 100 A for 3 s", BENCH % (43, 12), limits=limits)
    assert [row["Step Time / s"] for row in result.rows] == [0, 0.5, 1, 1.5, 2, 2.5, 3]
    assert result.rows[0]["Cell 12 Voltage / V"] - result.rows[1]["Cell 12 Voltage / V"] > 0.19


@pytest.mark.parametrize(
    ("limit", "words"), [("charge: 25 mAh", "charge limit"), ("time: 36 s", "time limit")]
)
def test_net_charge_and_run_time_are_limits_that_the_forecast_sees(tmp_path, limit, words):
    limits = f"limits: {{voltage: [2.5 V, 3.7 V], {limit}}}"
    result = run(tmp_path, "- Discharge at 2.5 A for 1 h", limits=limits)
    assert result.reason_has(words)
    assert result.steps[0]["Duration / s"] == pytest.approx(36.3, abs=0.6)
    assert words in result.details("warning")[0]


def test_a_pack_s_run_resumes_with_its_cells_and_its_relay_count(tmp_path):
    steps = "- Discharge at 2.5 A for 60 s\n- Charge at 2.5 A for 5 s"
    first = run(
        tmp_path,
        steps,
        FOUR,
        limits=PACK_LIMITS,
        at={30: lambda launched: launched.run.commands.stop("x")},
    )
    result = execute(relaunch(first.path))
    assert_sound(result)
    assert "relay 2: 2, relay 4: 1" in result.details("relay count")[-1]
    assert result.analog.cells[0].soc == pytest.approx(0.5 - 55 / 3600, abs=2e-4)


def test_calibrating_the_channels_brings_every_cell_within_a_millivolt(tmp_path):
    write(tmp_path / "bench.yaml", FOUR)
    assert cycler("calibrate", "self", "--sim", cwd=tmp_path).returncode == 2
    done = cycler("calibrate", "channels", "--sim", "--yes", cwd=tmp_path)
    assert "Point 20 of 20, channel 4" in done.stdout
    assert len(read_calibration(tmp_path / "calibration/bench.cal.yaml").channels[4].points) == 20
    assert run(tmp_path, "- rest: 1 s", FOUR, limits=PACK_LIMITS).rows[0][
        "Cell 4 Voltage / V"
    ] == pytest.approx(3.42, abs=3e-4)
    doctor = cycler("doctor", "--sim", cwd=tmp_path)
    assert (doctor.returncode, "cell 4" in doctor.stdout) == (0, True)
    assert (
        json.loads(cycler("check", "plan.yaml", "--json", cwd=tmp_path).stdout)["relay_operations"]
        == 0
    )


@pytest.mark.parametrize("fault", ["slipped-frame", "random-frame", "clipped-reading"])
@pytest.mark.parametrize("bench", [ONE, FOUR], ids=["one", "four"])
def test_a_wrong_tick_on_the_stand_is_not_logged_and_ends_nothing(tmp_path, fault, bench):
    cells = 1 if bench is ONE else 4
    steps = f"- {{discharge: 2.5 A, until: [{3.3 * cells:.1f} V, 3 s]}}\n- rest: 2 s"
    limits = (
        f"limits: {{voltage: [{2.5 * cells} V, {3.7 * cells:.1f} V]}}\nrecord: {{every: 0.5 s}}"
    )
    for n in range(28):
        faults = [f"{fault}=400ms@{n / 2}s"]
        result = run(tmp_path / str(n), steps, bench, limits=limits, faults=faults, seed=n)
        assert result.column("End Reason") == ["time", "time"], (n, result.reason)
        for row in result.rows:
            assert row["Voltage / V"] == pytest.approx(3.42 * cells, abs=0.02 * cells), n
            assert row["Current / A"] in (0, pytest.approx(-2.5, abs=0.05)), n


def test_an_adc_that_fails_for_one_tick_is_no_fault(tmp_path):
    at = {2.01: inject("stuck-low"), 2.5: lambda launched: launched.ports.board.broken.clear()}
    assert run(tmp_path, "- Discharge at 2.5 A for 5 s", at=at).status == "finished"


@pytest.mark.parametrize("seconds", [0.5, 1])
def test_a_first_pulse_is_not_lengthened_to_confirm_its_readings(tmp_path, seconds):
    result = run(tmp_path, f"- Discharge at 100 A for {seconds} s\n- rest: 2 s", soc=8)
    assert result.truth.discharged == pytest.approx(100 * seconds, abs=5)


def test_a_supply_that_gives_nothing_short_of_its_voltage_ends_no_taper(tmp_path):
    result = run(tmp_path, "- {charge: 1C, hold_at: 3.6 V, until: C/10}", faults=["dead-relay"])
    assert result.reason_has("does not fit the path of relay 4")


def test_a_pack_that_was_stopped_under_load_resumes(tmp_path):
    stop = {1.2: lambda launched: launched.run.commands.stop("x")}
    first = run(tmp_path, "- Discharge at 100 A for 3 s", FOUR, limits=PACK_LIMITS, at=stop)
    assert execute(relaunch(first.path)).status == "finished"


def test_zero_every_is_refused_on_the_stand(tmp_path):
    with pytest.raises(InputError, match=r"plan.yaml:3: a stand measures its zero only in rests"):
        run(tmp_path, "- rest: 1 s", limits="limits: {voltage: [2.5 V, 3.7 V]}\nzero_every: 1 h")


def test_a_fault_that_the_stand_s_twin_lacks_is_not_ignored_in_silence(tmp_path):
    write(tmp_path / "bench.yaml", ONE)
    write(tmp_path / "plan.yaml", plan_text("- rest: 1 s", CELL % 50))
    done = cycler("run", "plan.yaml", "--sim", "--fault", "dead-short", cwd=tmp_path)
    assert 'has no fault "dead-short"' in done.stderr


@pytest.mark.parametrize("when", ["", "@8s"])
def test_a_lost_reference_is_named_and_not_read_as_full_scale(tmp_path, when):
    result = run(tmp_path, "- Discharge at 2.5 A for 20 s", faults=[f"no-reference{when}"])
    assert (result.status, result.relays_open) == ("fault", True)
    assert result.reason_has("has no reference")
    assert all(row["Voltage / V"] < 3.5 for row in result.rows)
