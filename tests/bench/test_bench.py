from pathlib import Path

import pytest

from battery_cycler.bench import TWIN_BENCH, Bench, find_bench
from battery_cycler.core.errors import InputError
from tests.support.harness import read_bench, write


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
        ("board: rev-c", "'rev-a' or 'rev-b'"),
        ("board: rev-b\npins: {dac: 21}", ":2: GPIO 21 is used by dac and current_relay"),
        ("board: rev-b\npins: {dac: 10}", "the SPI bus"),
        ("board: rev-b\npins: {plus_relay: 5}", "pulled high while the Pi boots"),
        ("board: rev-b\nspi: {clok: 1 MHz}", 'Did you mean "clock"'),
        ("board: rev-b\nshunt: 100", "no unit"),
        ("board: rev-b\ntemperature: {type: ds18b20, sensors: [../x]}", "not the ROM id"),
        ("board: rev-b\nlimits: {temperature: [0 degC, 9 degC]}", "need a sensor"),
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
