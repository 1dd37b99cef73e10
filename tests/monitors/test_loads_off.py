"""A pause, `cycler safe` and a start leave no balancing load on, or say which may be."""

import asyncio
import re

import pytest

from battery_cycler.cell import CellModel
from battery_cycler.cell.curves import lfp
from battery_cycler.core.errors import Fault
from battery_cycler.launch import switch_loads_off
from battery_cycler.monitors.balance import Balancing
from battery_cycler.monitors.polled_base import Reading
from battery_cycler.twin import Twin
from tests.monitors.test_runs import (
    ONE_CELL,
    PACK,
    assert_loads_stay_off,
    pack,
    sensors,
    simulate,
    single,
)
from tests.support.harness import cycler, read_bench, write

ALLOWED = PACK + "    allow_balancing: true\n"
PORT = "/dev/ttyUSB0"


def obey(word):
    def act(launched):
        launched.ports.clock.dawdle = lambda waiting: None  # No real operator is waited for.
        launched.run.commands.obey(word)

    return act


def noting_bleed(into):
    def note(launched):
        base = launched.ports.bases[PORT]
        base.catch_up(launched.ports.clock.now())
        into.append([sensor.bled for sensor in base.sensors])

    return note


def lossless(launched):
    launched.ports.bases[PORT].loss = 0


@pytest.mark.parametrize("length", [8, 900])
@pytest.mark.parametrize("time", [0.6, 10, 10.7, 11.4])
def test_a_pause_switches_the_loads_off_and_continue_gives_them_the_rest(tmp_path, time, length):
    bled = []
    at = {time: obey("pause"), time + 2: noting_bleed(bled), time + length: obey("continue")}
    at[time + length - 0.1] = noting_bleed(bled)
    result = simulate(tmp_path, pack("- balance: 20 s"), PACK, at=at, prepare=lossless)
    assert bled[0] == bled[1]
    assert result.column("End Reason") == ["end of balance"]
    assert all(18 < sensor.bled < 24 for sensor in sensors(result))
    assert_loads_stay_off(result)


def test_lost_packets_hardly_switch_them_on_again_in_a_pause(tmp_path):
    bled = []
    at = {10: obey("pause"), 12: noting_bleed(bled), 610: noting_bleed(bled), 611: obey("stop")}
    simulate(tmp_path, pack("- balance"), PACK, at=at)
    assert sum(bled[1]) - sum(bled[0]) < 0.002 * 4 * 600


def test_a_step_that_is_skipped_in_a_pause_bleeds_no_more(tmp_path):
    at = {10: obey("pause"), 200: obey("skip"), 210: obey("continue")}
    result = simulate(tmp_path, pack("- balance\n- rest: 1 min"), PACK, at=at, prepare=lossless)
    assert all(5 < sensor.bled < 12 for sensor in sensors(result))
    assert not any("left out" in each for each in result.details("warning"))


def test_a_load_that_stays_on_in_a_pause_is_a_fault(tmp_path):
    at = {10: obey("pause"), 500: obey("stop")}
    result = simulate(tmp_path, pack("- balance"), PACK, at=at, faults=["stuck-load"])
    assert result.reason_has("does not switch off")


def test_every_stuck_load_is_named_in_the_fault(tmp_path):
    result = simulate(tmp_path, pack("- balance"), PACK, faults=["stuck-load"], prepare=lossless)
    assert sorted(re.findall(r"cell (\d)", result.reason)) == ["1", "2", "3", "4"]


def test_so_is_every_one_that_stays_warm_and_no_other():
    loads = Balancing({cell: Reading(0, 3.5, 25) for cell in (1, 2, 3)}, end=10)
    for time in range(1000, 1040):
        for cell, heat in ((1, 50), (2, 25), (3, 50)):
            loads.note(cell, Reading(time, 3.5, heat))
    with pytest.raises(Fault, match=r"of cell 1 is not known .* Do the same at cell 3\.$"):
        loads.is_over(1040)


def leave_on(twin, heat=45):
    """As a kill does: the loads are on, and their regulators have stopped."""
    for sensor in twin.bases[PORT].sensors:
        sensor.configured = sensor.load = sensor.flag = sensor.stopped = True
        sensor.heat, sensor.bled = heat, 1.0


def test_a_start_switches_off_what_a_kill_left_on_before_any_step(tmp_path):
    result = simulate(tmp_path, pack("- rest: 1 min"), ALLOWED, prepare=lambda x: leave_on(x.ports))
    kinds = [event["Event"] for event in result.events]
    assert kinds[: kinds.index("step")].count("balance") == 4
    assert all(sensor.bled < 3 for sensor in sensors(result))
    assert_loads_stay_off(result)


def test_a_start_names_the_sensor_that_does_not_confirm(tmp_path):
    result = simulate(tmp_path, pack("- rest: 1 s"), ALLOWED, faults=["radio-silent"])
    (doubt,) = (each for each in result.details("warning") if "not known to be off" in each)
    assert "cell 4" in doubt
    assert "does not answer" in doubt


def test_so_does_one_that_the_sensor_s_silence_ends(tmp_path):
    bench = ONE_CELL.replace("radio", "radio, allow_balancing: true")
    result = simulate(tmp_path, single("- rest: 1 s"), bench, faults=["radio-silent"])
    assert result.reason_has("has been silent")
    assert any("cell 1 is not known to be off" in each for each in result.details("warning"))


def test_a_cell_that_comes_off_while_the_start_waits_closes_no_relay(tmp_path):
    steps = pack("- Discharge at 48 A for 9 s").replace("11 V", "9 V")
    result = simulate(tmp_path, steps, ALLOWED, faults=["cell-off@5s"])
    assert result.reason_has("Cell 4 .* come off")
    assert result.truth.peak_current == 0


def killed_bench(folder, fault=None, heat=45):
    bench = read_bench(folder, ALLOWED).bench
    twin, events = Twin(bench, CellModel("lfp", lfp, 48 * 3600, 0.002)), []
    leave_on(twin, heat)
    if fault:
        twin.board.inject(fault)
    return twin, events, switch_loads_off(bench, twin, lambda *event: events.append(event))


def test_safe_switches_every_load_off_and_that_is_its_last_command(tmp_path):
    twin, events, safe = killed_bench(tmp_path)
    asyncio.run(safe)
    base = twin.bases[PORT]
    base.catch_up(twin.clock.now() + 100)
    assert events == [("balance", f"The load of cell {n} is off.") for n in (1, 2, 3, 4)]
    assert base.commands[-1] == "17"
    assert all(sensor.bled < 3 and not sensor.load for sensor in base.sensors)


@pytest.mark.parametrize("heat", [25, 98])
def test_safe_takes_no_stuck_load_for_off_whether_it_still_warms_or_not(tmp_path, heat):
    twin, events, safe = killed_bench(tmp_path, "stuck-load", heat)
    if heat > 70:
        with pytest.raises(Fault, match="Take the sensor off the cell NOW"):
            asyncio.run(safe)
    else:
        twin.bases[PORT].sensors[0].heat = 0
        for sensor in twin.bases[PORT].sensors[1:]:
            sensor.bled, sensor.load, sensor.flag = 0.0, False, False
        asyncio.run(safe)
    assert events[0][0] == "warning"
    assert "cell 1 is not known to be off: its sensor is at" in events[0][1]


@pytest.mark.parametrize("pins", ["mock", "none"])
def test_the_command_says_so_if_it_cannot_reach_the_sensors(tmp_path, pins):
    write(tmp_path / "bench.yaml", ALLOWED.replace(PORT, str(tmp_path / "absent")))
    done = cycler("safe", cwd=tmp_path, env={"GPIOZERO_PIN_FACTORY": pins})
    assert (done.returncode, "are open" in done.stdout) == (4, pins == "mock")
    assert "No balancing load is known to be off" in done.stderr


def test_the_doctor_waits_for_the_proof(tmp_path):
    write(tmp_path / "bench.yaml", ALLOWED)
    done = cycler("doctor", "--sim", cwd=tmp_path)
    assert done.returncode == 0, done.stdout
