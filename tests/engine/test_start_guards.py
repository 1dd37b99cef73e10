"""The guards of a start and of a change of cells. `make mutants` shows that each has a test."""

import pytest

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.core.errors import InputError
from battery_cycler.launch import Simulation, launch, runs
from battery_cycler.record import RunFolder
from tests.support.harness import ROOT, inject, plan_text, read_bench, read_plan, simulate, write

CHARGE = "- Charge at 100 uA for 2 s"
WITH_THERMOMETER = "board: rev-b\ntemperature: {type: ds18b20}"
WITH_TEMPERATURE = "limits: {voltage: [2.5 V, 4 V], temperature: [0 degC, 40 degC]}"


def stop(launched):
    launched.run.commands.stop("Wrong cell.")


def silence_the_sensor(launched):
    """Also fail the test if the start waits for that sensor for ever."""
    clock, sleep_until = launched.ports.clock, launched.ports.clock.sleep_until

    async def sleep_for_a_while(deadline):
        assert deadline < 300, "The start never ends."
        await sleep_until(deadline)

    clock.sleep_until = sleep_for_a_while
    launched.ports.board.inject("silent-sensor")


def relay_closings(result):
    return [each for each in result.details("relay") if "closed" in each]


@pytest.fixture
def no_hardware(monkeypatch):
    def open_ports(*_):
        pytest.fail("The hardware was opened.")

    monkeypatch.setattr(runs, "open_ports", open_ports)


def test_a_stop_ends_the_wait_for_a_silent_sensor(tmp_path):
    def prepare(launched):
        silence_the_sensor(launched)
        stop(launched)

    text = plan_text(CHARGE, limits=WITH_TEMPERATURE)
    result = simulate(tmp_path, text, WITH_THERMOMETER, prepare=prepare)
    assert (result.status, result.rows, relay_closings(result)) == ("stopped", [], [])


def test_a_sensor_that_stays_silent_ends_the_start(tmp_path):
    text = plan_text(CHARGE, limits=WITH_TEMPERATURE)
    result = simulate(tmp_path, text, WITH_THERMOMETER, prepare=silence_the_sensor)
    assert (result.status, relay_closings(result)) == ("fault", [])


def test_a_cell_that_is_too_warm_is_never_connected(tmp_path):
    text = plan_text(
        CHARGE, limits="limits: {voltage: [2.5 V, 4 V], temperature: [0 degC, 9 degC]}"
    )
    result = simulate(tmp_path, text, WITH_THERMOMETER)
    assert (result.status, relay_closings(result)) == ("tripped", [])


def test_a_stop_during_the_checks_keeps_the_cell_disconnected(tmp_path):
    def stop_as_checks_begin(launched):
        rig = launched.run.parts.rig
        start = rig.start

        async def stop_and_start(*arguments):
            stop(launched)
            return await start(*arguments)

        rig.start = stop_and_start

    result = simulate(tmp_path, plan_text(CHARGE), prepare=stop_as_checks_begin)
    assert (result.status, relay_closings(result)) == ("stopped", [])


def test_a_stop_as_the_checks_end_begins_no_step(tmp_path):
    def stop_after_checks(launched):
        rig = launched.run.parts.rig
        start = rig.start

        async def start_and_stop(*arguments):
            first = await start(*arguments)
            stop(launched)
            return first

        rig.start = start_and_stop

    result = simulate(tmp_path, plan_text(CHARGE), prepare=stop_after_checks)
    assert (result.status, result.details("step")) == ("stopped", [])


def test_a_missing_cell_ends_the_run_as_a_fault(tmp_path):
    result = simulate(tmp_path, plan_text(CHARGE), prepare=inject("cell-off"))
    assert (result.status, result.rows) == ("fault", [])


def test_a_change_of_cells_opens_every_relay_and_can_be_stopped(tmp_path):
    closed = []

    def hurry(launched):
        launched.ports.clock.dawdle = lambda waiting: None

    def look_and_stop(launched):
        closed.extend(relay.coil for relay in launched.ports.board.analog.relays.values())
        stop(launched)

    def too_late(launched):
        launched.run.commands.obey("skip")

    text = plan_text(f"{CHARGE}\n- {{pause: Next cell, change_cell: true}}\n{CHARGE}")
    result = simulate(tmp_path, text, prepare=hurry, at={5: look_and_stop, 9: too_late})
    assert not any(closed)
    assert (result.status, result.details("skip")) == ("stopped", [])


def test_balancing_on_hardware_needs_the_bench_s_consent(tmp_path, no_hardware):
    bench = read_bench(tmp_path, (ROOT / "plans/benches/pack-burst.yaml").read_text())
    text = plan_text(
        "- balance: 10 s",
        "cell: {capacity: 48 Ah, chemistry: lfp, resistance: 2 mohm}",
        "limits: {voltage: [11 V, 15 V]}",
    )
    launching = launch(read_plan(tmp_path, text, bench), bench, None, tmp_path / "run")
    with pytest.raises(InputError, match="allow_balancing"), launching:
        pass


@pytest.mark.parametrize("taken", ["run/run.json", "run"])
def test_a_folder_that_is_taken_is_refused_before_the_hardware_is_opened(
    tmp_path, no_hardware, taken
):
    write(tmp_path / taken, "{}")
    plan = read_plan(tmp_path, plan_text(CHARGE))
    launching = launch(plan, TWIN_BENCH, Simulation(), tmp_path / "run")
    with pytest.raises(InputError, match="--out"), launching:
        pass


def test_another_plan_in_the_folder_is_not_overwritten(tmp_path):
    theirs = write(tmp_path / "run/plan.yaml", "theirs")
    with pytest.raises(InputError, match="--out"):
        RunFolder.create(theirs.parent, {"plan": {}}, {}, b"ours", {})
    assert theirs.read_text() == "theirs"
