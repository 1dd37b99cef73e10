import json
from pathlib import Path

import pytest

from battery_cycler.bench import TWIN_BENCH, Bench, find_bench
from battery_cycler.core.errors import InputError
from battery_cycler.launch import relaunch
from tests.support.harness import cycler, execute, plan_text, read_bench, simulate, write

STAND = "stand: {paths: [{relay: 1, current: -5 A}]}\n"
STAND_PLAN = plan_text("- rest: 5 s", "cell: {capacity: 2.5 Ah, chemistry: lfp}")


def test_the_bench_is_the_option_then_the_variable_then_the_file_here(tmp_path, monkeypatch):
    assert find_bench(None) is TWIN_BENCH
    for name in ("bench", "variable", "option"):
        write(tmp_path / f"{name}.yaml", "board: rev-b")
    assert find_bench(None).bench.name == "bench"
    monkeypatch.setenv("CYCLER_BENCH", "variable.yaml")
    assert find_bench(None).bench.name == "variable"
    assert find_bench(Path("option.yaml")).bench.name == "option"


def test_a_missing_bench_file_never_means_the_twin(monkeypatch):
    monkeypatch.setenv("CYCLER_BENCH", "gone.yaml")
    with pytest.raises(InputError, match="no such file"):
        find_bench(None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name: x", '"board" is missing.*rev-b'),
        ("name: x\nstand:", ':2: "stand" is empty'),
        (f"{STAND}board: rev-b", ':2: .*"board" or a "stand", not both'),
        (f"{STAND}control_period: 50 ms", ':2: "control_period" is too short.*0.5 s'),
        (f"{STAND}temperature:\n  type: lm74", ":3: a stand has no LM74"),
        (f"{STAND}camera: {{device: twin}}", ":2: a stand has no camera"),
        ("board: rev-c", "'rev-a' or 'rev-b'"),
        ("board: rev-b\npins: {dac: 21}", ":2: GPIO 21 is used by dac and current_relay"),
        ("board: rev-b\npins: {dac: 10}", "the SPI bus"),
        ("board: rev-b\npins: {plus_relay: 5}", "pulled high while the Pi boots"),
        ("board: rev-b\nspi: {clok: 1 MHz}", 'Did you mean "clock"'),
        ("board: rev-b\nshunt: 100", "no unit"),
        ("board: rev-b\ntemperature: {type: ds18b20, sensors: [../x]}", "not the ROM id"),
        ("board: rev-b\nlimits: {temperature: [0 degC, 9 degC]}", ":2: .*need a sensor"),
    ],
)
def test_a_bad_bench_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_bench(tmp_path, text)


def test_the_bench_that_a_run_records_reads_back_the_same(tmp_path):
    text = "board: Rev A\nspi: {clock: 3.8 kHz}\nlimits: {voltage: [2 V, 4 V], current: 7 uA}"
    bench = read_bench(tmp_path, text).bench
    assert Bench.model_validate(bench.model_dump(exclude_none=True)).model_dump() == (
        bench.model_dump()
    )


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("board: rev-b\nstand:", 0.05),
        ("board: rev-b\nStand: null", 0.05),
        (STAND, 0.5),
        (f"board:\n{STAND}", 0.5),
        (f"{STAND}Control Period: 1 s", 1),
    ],
)
def test_only_a_real_stand_gets_the_slower_tick(tmp_path, text, period):
    bench = read_bench(tmp_path, text).bench
    assert (bench.control_period, bench.warnings) == (period, ())


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (STAND + "regulator: pi", "regulator"),
        (STAND + "rheostats: ad5271", "rheostats"),
        (STAND + "meters: {trim: true}", "meters"),
        (STAND + "pins: {current_relay: 25}", "pins"),
        (STAND + "shunt: 50 ohm", "shunt"),
        (STAND + "Relay Time: 1 s", "relay_time"),
        (STAND + "oversampling: 4", "oversampling"),
        (
            "stand: {decoder: {bits: [16, 20, 21], strobe: 26},\n"
            "  paths: [{relay: 1, current: -5 A, pin: 12}]}",
            "pin",
        ),
        ("board: rev-b\ntemperature: {type: lm74, sensors: [28-0316a279c1ff]}", "sensors"),
    ],
)
def test_a_key_that_has_no_effect_gets_a_warning_with_its_line(tmp_path, text, key):
    (warning,) = read_bench(tmp_path, text).bench.warnings
    assert f'bench.yaml:2: "{key}"' in warning


def test_a_board_uses_its_own_keys_without_a_warning(tmp_path):
    assert not read_bench(tmp_path, "board: rev-b\nshunt: 50 ohm\noversampling: 4").bench.warnings


def test_check_and_doctor_show_the_warning(tmp_path):
    write(tmp_path / "bench.yaml", STAND + "shunt: 50 ohm")
    write(tmp_path / "plan.yaml", STAND_PLAN)
    (warning,) = json.loads(cycler("check", "plan.yaml", "--json", cwd=tmp_path).stdout)["warnings"]
    assert warning.startswith('bench.yaml:2: "shunt"')
    assert warning in cycler("doctor", "--sim", cwd=tmp_path).stdout


def test_a_run_records_the_warning_and_its_stored_bench_adds_none_on_resume(tmp_path):
    stop = {2: lambda launched: launched.run.commands.stop("Stopped by the test.")}
    first = simulate(tmp_path, STAND_PLAN, STAND + "shunt: 50 ohm", calibrated=False, at=stop)
    warnings = first.details("warning")
    assert sum('bench.yaml:2: "shunt"' in each for each in warnings) == 1
    resumed = execute(relaunch(first.path))
    assert (resumed.status, resumed.details("warning")) == ("finished", warnings)


@pytest.mark.parametrize(("text", "warnings"), [("board: rev-b", 0), ("board: [", 1)])
def test_a_resumed_run_warns_if_the_bench_file_cannot_give_its_addresses(tmp_path, text, warnings):
    at = {1: lambda launched: launched.run.commands.stop("x")}
    folder = simulate(tmp_path, plan_text("- rest: 3 s"), "board: rev-b", calibrated=False, at=at)
    write(tmp_path / "bench.yaml", text)
    resumed = execute(relaunch(folder.path))
    assert resumed.info["status"] == "finished"
    assert sum('"notify"' in each for each in resumed.details("warning")) == warnings
