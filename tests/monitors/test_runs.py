import json
from functools import partial

import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.forecast import forecast
from battery_cycler.launch import launch, relaunch
from battery_cycler.service.history import History
from tests.support.harness import (
    ROOT,
    cycler,
    execute,
    inject,
    plan_text,
    read_bench,
    read_csv,
    read_plan,
    write,
)
from tests.support.harness import simulate as simulate_calibrated
from tests.support.logs import assert_sound

simulate = partial(simulate_calibrated, calibrated=False)
PACK = (ROOT / "plans/benches/pack-burst.yaml").read_text()
STARTER = (ROOT / "plans/benches/starter-battery.yaml").read_text()
CELL = "cell: {capacity: 48 Ah, chemistry: lfp, resistance: 2 mohm}"
ONE_CELL = "stand: {paths: [{relay: 1, current: -48 A}]}\nmonitors: {type: polled, port: radio}"


def pack(steps, limits=""):
    return plan_text(steps, CELL, f"limits: {{voltage: [11 V, 15 V], {limits}}}")


def single(steps, limits="cell_voltage: [3.0 V, 3.6 V]"):
    return plan_text(steps, CELL, f"limits: {{voltage: [2.5 V, 3.9 V], {limits}}}")


def cells(result):
    return read_csv(result.path / "cells.csv")


def sensors(result):
    return next(iter(result.twin.bases.values())).sensors


def stop(launched):
    launched.run.commands.stop("Stopped.")


def test_readings_are_logged_with_both_times_and_reach_the_live_page(tmp_path):
    histories = []

    def watch(launched):
        histories.append(History(launched.run.plan, launched.run.sources.headers))
        launched.recorder.watchers.append(histories[0].take)

    result = simulate(
        tmp_path, pack("- rest: 20 s\n- discharge: 48 A\n  for: 20 s"), PACK, prepare=watch
    )
    assert_sound(result)
    rows = [row for row in cells(result) if row["Measured Time / s"] > 1]
    assert {row["Cell"] for row in rows} == {1, 2, 3, 4}
    for row in rows:
        assert 0 < row["Arrival Time / s"] - row["Measured Time / s"] < 1
        true = result.voltage_at(row["Measured Time / s"]) / 4
        assert row["Voltage / V"] == pytest.approx(true, abs=0.025)
        assert row["Temperature / degC"] == 23
    curves = json.loads(histories[0].as_json())
    assert [each["name"] for each in curves if each["plot"] == "sensors"] == list("1234")


@pytest.mark.parametrize("family", ["type: polled", "type: streaming, addresses: 31"])
def test_a_sensor_ends_a_step_and_trips_a_limit(tmp_path, family):
    steps = "- discharge: 48 A\n  until: cell_voltage < 3.29 V\n- discharge: 48 A\n  for: 1 h"
    bench = ONE_CELL.replace("type: polled", family)
    result = simulate(tmp_path, single(steps, "cell_voltage: [3.25 V, 3.6 V]"), bench)
    assert result.column("End Reason") == ["cell_voltage", "tripped"]
    assert result.reason_has("cell voltage limit tripped: the sensor of cell 1")
    assert result.relays_open
    assert min(point[3] for point in result.trace) > 3.23


def test_the_forecast_counts_the_sensors_share_of_the_disk(tmp_path):
    result = simulate(tmp_path, pack("- rest: 10 min"), PACK)
    plan = read_plan(tmp_path, pack("- rest: 10 min"), read_bench(tmp_path, PACK))
    written = sum(path.stat().st_size for path in result.path.glob("*.csv*"))
    assert forecast(plan).disk_bytes == pytest.approx(written, rel=0.3)


def test_a_sensors_temperature_trips_its_limit(tmp_path):
    def heat(launched):
        launched.ports.bases["radio"].sensors[0].heat = 90

    text = single("- rest: 1 min", "cell_temperature: [0 degC, 45 degC]")
    result = simulate(tmp_path, text, ONE_CELL, at={10: heat})
    assert result.reason_has("cell temperature limit tripped: the thermometer of cell 1")


@pytest.mark.parametrize("fault", ["radio-silent", "base-off"])
def test_silence_is_a_fault_where_only_the_sensor_guards_a_limit(tmp_path, fault):
    text = single("- discharge: 48 A\n  for: 5 min")
    result = simulate(tmp_path, text, ONE_CELL, at={10: inject(fault)})
    assert (result.status, result.relays_open) == ("fault", True)
    assert result.reason_has("sensor of cell 1 has been silent for 30 s")


def test_silence_is_a_warning_where_the_stand_measures_the_cell_too(tmp_path):
    text = pack("- discharge: 48 A\n  for: 2 min\n  until: cell_voltage < 3 V")
    result = simulate(tmp_path, text, PACK, at={10: inject("radio-silent")})
    assert result.column("End Reason") == ["time"]
    assert any("sensor of cell 4 has been silent" in each for each in result.details("warning"))
    assert max(row["Arrival Time / s"] for row in cells(result) if row["Cell"] == 4) < 11


def test_a_polled_sensor_that_restarts_is_woken_again(tmp_path):
    text = single("- rest: 3 min")
    result = simulate(tmp_path, text, ONE_CELL, at={90: inject("sensor-reset")})
    assert result.status == "finished"
    assert cells(result)[-1]["Arrival Time / s"] > 175


def test_a_resumed_run_carries_its_cells_on(tmp_path):
    simulate(tmp_path, pack("- burst: 1 kHz\n  discharge: 48 A\n- rest: 30 s"), PACK, at={20: stop})
    result = execute(relaunch(tmp_path / "run"))
    assert result.status == "finished"
    times = [row["Arrival Time / s"] for row in cells(result)]
    assert times == sorted(times)
    assert times[-1] > 45


@pytest.mark.parametrize("rate", ["50 Hz", "350 Hz", "2 kHz", "4 kHz"])
def test_a_burst_gives_each_cells_resistance(tmp_path, rate):
    def differ(launched):
        launched.ports.bases["/dev/ttyUSB0"].loss = 0
        for n, cell in enumerate(launched.ports.board.analog.cells):
            cell.resistance = 0.001 * (n + 1)

    result = simulate(tmp_path, pack(f"- burst: {rate}\n  discharge: 48 A"), PACK, prepare=differ)
    assert_sound(result)
    assert result.column("Step Type") == ["BURST", "CC_DCH", "BURST"]
    assert result.column("End Reason")[-1] == "end of burst"
    found = read_csv(result.path / "bursts.csv")
    assert [row["Resistance / ohm"] for row in found] == pytest.approx(
        [0.001, 0.002, 0.003, 0.004], rel=0.03
    )
    record = read_csv(result.path / found[0]["File"])
    assert (len(record), record[0]["Burst Time / s"]) == (700, 82.4e-6)
    edge = next(row for row in record if row["Cell 4 Voltage / V"] < 3.35)
    closed = next(point[0] for point in result.trace if point[2])
    assert edge["Test Time / s"] == pytest.approx(closed, abs=0.025)


def test_a_burst_on_the_measuring_board(tmp_path):
    bench = "board: rev-b\nmonitors: {type: polled, port: radio}"
    result = simulate(tmp_path, plan_text("- burst: 50 Hz\n  charge: 500 uA"), bench)
    assert read_csv(result.path / "bursts.csv")[0]["Resistance / ohm"] == pytest.approx(
        100, rel=0.1
    )


def test_a_plan_that_needs_the_base_station_does_not_start_without_it(tmp_path):
    result = simulate(tmp_path, pack("- burst: 1 kHz"), PACK, faults=["base-off"])
    assert result.reason_has("needs the base station")
    assert not result.trace or not result.truth.peak_current


def assert_loads_stay_off(result):
    next(iter(result.twin.bases.values())).catch_up(result.twin.clock.now() + 100)
    assert not any(sensor.load for sensor in sensors(result))
    assert max(sensor.heat for sensor in sensors(result)) < 35


@pytest.mark.parametrize(("step", "bled"), [("balance", (100, 300)), ("balance: 20 s", (19, 25))])
def test_balancing_keeps_to_its_heat_and_its_cap(tmp_path, step, bled):
    result = simulate(tmp_path, pack(f"- {step}\n- rest: 1 min"), PACK)
    assert result.column("End Reason") == ["end of balance", "time"]
    assert all(bled[0] < sensor.bled < bled[1] for sensor in sensors(result))
    heat = [row["Temperature / degC"] for row in cells(result)]
    assert max(heat) < 60
    assert (max(heat) > 58) == (step == "balance")
    assert result.details("balance")[4:] == ["Every load is off. Cells that were bled: 1, 2, 3, 4."]
    assert_loads_stay_off(result)


@pytest.mark.parametrize("action", ["stop", "skip"])
@pytest.mark.parametrize("time", [10, 10.7, 11.4])
def test_balancing_that_is_cut_short_is_still_supervised(tmp_path, action, time):
    at = {time: lambda launched: launched.run.commands.obey(action)}
    result = simulate(tmp_path, pack("- balance"), PACK, at=at)
    assert all(5 < sensor.bled < 20 for sensor in sensors(result))
    assert any("is off" in each for each in result.details("balance")[4:])
    assert_loads_stay_off(result)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("stuck-load", "does not switch off"), ("radio-silent", "not known to be off")],
)
def test_a_load_that_may_be_on_is_a_fault(tmp_path, fault, cause):
    result = simulate(tmp_path, pack("- balance: 20 s\n- rest: 1 s"), PACK, at={10: inject(fault)})
    assert (result.status, len(result.steps)) == ("fault", 1)
    assert result.reason_has(cause)


def test_a_run_that_ends_without_its_base_station_warns_of_the_loads(tmp_path):
    result = simulate(tmp_path, pack("- balance"), PACK, at={10: inject("base-off"), 13: stop})
    assert sum("not known to be off" in each for each in result.details("warning")) == 4


def test_balancing_on_hardware_is_opt_in(tmp_path):
    bench = read_bench(tmp_path, PACK, calibrated=False)
    plan = read_plan(tmp_path, pack("- balance"), bench)
    assert "allow_balancing" in plan.warnings[0]
    with (
        pytest.raises(InputError, match="allow_balancing"),
        launch(plan, bench, None, tmp_path / "run"),
    ):
        pass
    allowed = read_bench(tmp_path, PACK + "    allow_balancing: true\n")
    assert not read_plan(tmp_path, pack("- balance"), allowed).warnings


@pytest.mark.parametrize(
    ("text", "bench", "problem"),
    [
        (pack("- burst: 6 kHz"), PACK, "cannot sample at"),
        (pack("- burst: 1 kHz\n  discharge: 7 A"), PACK, "matches no path"),
        (pack("- burst: 1 kHz\n  for: 1 s"), PACK, "ends by itself"),
        (pack("- burst: 1 kHz"), PACK.replace("extended", "original"), "one sensor only"),
        (pack("- burst: 1 kHz"), STARTER, "needs polled sensors"),
        (pack("- balance: 11 min"), PACK, "5 s to 10 min"),
        (pack("- balance", "cell_voltage: [3.2 V, 3.6 V]"), PACK, "under its voltage limit"),
        (pack("- balance", "cell_temperature: [0 degC, 45 degC]"), PACK, "heat themselves"),
        (plan_text("- balance"), "board: rev-b\nmonitors: {type: polled, port: x}", "would ruin"),
        (
            plan_text("- rest: 1 s", limits="limits: {cell_voltage: [3 V, 4 V]}"),
            ONE_CELL,
            "voltage limits are missing",
        ),
        (pack("- rest: 1 s"), ONE_CELL.replace("polled", "polled, cells: 2"), "only guard"),
        (pack("- rest: 1 s"), STARTER.replace("32", "31"), "each address once"),
        (pack("- rest: 1 s"), STARTER.replace("streaming", "polled"), "Give the one that suits"),
        (pack("- rest: 1 s"), STARTER.replace("port", "prot"), 'Did you mean "port"'),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, text, bench, problem):
    with pytest.raises(InputError, match=problem):
        read_plan(tmp_path, text, read_bench(tmp_path, bench))


BOTH = """\
monitors:
  - {type: polled, port: a, cells: 2}
  - {type: streaming, port: b, addresses: [31, 32]}
"""


def test_calibrated_sensors_are_logged_without_a_rig(tmp_path):
    write(tmp_path / "bench.yaml", BOTH)

    def worst_error(name):
        done = cycler("sensors", "log", "--sim", "--for", "1 min", "--out", name, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        rows = read_csv(tmp_path / name / "cells.csv")
        assert {row["Cell"] for row in rows} == {1, 2, 3, 4}
        return max(abs(row["Voltage / V"] - 2.07375) for row in rows)

    assert worst_error("before") > 0.01
    assert cycler("calibrate", "sensors", "--sim", "--yes", cwd=tmp_path).returncode == 0
    assert worst_error("after") < 0.003
    assert "State of charge: 7" in cycler("summary", "after", cwd=tmp_path).stdout
    assert cycler("report", "after", cwd=tmp_path).returncode == 0
    assert "Wireless sensors: temperature" in (tmp_path / "after/report.html").read_text()
    refused = cycler("run", ROOT / "plans/demo.yaml", "--sim", cwd=tmp_path)
    assert (refused.returncode, "only monitors" in refused.stderr) == (2, True)


def test_a_log_that_hears_nothing_says_so(tmp_path):
    write(tmp_path / "bench.yaml", f"monitors: {{type: polled, port: {tmp_path}/absent}}")
    done = cycler("sensors", "log", "--for", "0.5 s", cwd=tmp_path)
    assert done.returncode == 4
    assert "is lost: No such file" in done.stderr


def test_the_doctor_and_the_loss_command_hear_the_sensors(tmp_path):
    write(tmp_path / "bench.yaml", STARTER)
    shown = cycler("doctor", "--sim", "--fault", "radio-silent", cwd=tmp_path).stdout
    assert "ok    sensor 5" in shown
    assert "FAIL  sensor 6" in shown
    total = cycler("sensors", "loss", "--sim", cwd=tmp_path).stdout.splitlines()[-1].split()
    assert total[:2] == ["all", "1000"]
    assert 7 < float(total[3]) < 15
