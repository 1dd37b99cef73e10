import errno
import re
import signal
import subprocess

import pytest

from battery_cycler.bench import Corrections
from battery_cycler.calibration import examine
from battery_cycler.cell import any_cell
from battery_cycler.core.ownership import own
from battery_cycler.twin import Injection, Twin
from tests.support.harness import COMMAND, cycler, read_bench, write

BENCH = "board: rev-b\ntemperature: {type: ds18b20}\nmeters: {voltage: {type: dmm4020, port: v}}"


@pytest.mark.parametrize(
    ("fault", "part", "verdict", "words"),
    [
        ("", "", "", ""),
        ("stuck-high", "revision", "FAIL", "stuck"),
        ("welded-relay", "relays", "FAIL", "welded"),
        ("welded-poles", "relays", "FAIL", "welded"),
        ("frozen-dac", "DAC", "FAIL", "frozen"),
        ("dead-relay", "DAC", "warn", "untested"),
        ("reversed-cell", "cell", "FAIL", "Swap"),
        ("cell-off", "cell", "warn", "No cell"),
        ("silent-sensor", "temperature", "FAIL", "w1-gpio"),
        ("lm74-noise", "LM74", "FAIL", "LM74 disturbs"),
        ("slow-pins=2ms", "tick", "warn", "4 conversions takes 16.4 ms, which leaves 67 % of"),
        ("meter-off", "voltage meter", "FAIL", "cable"),
    ],
)
async def test_each_fault_is_found_and_no_current_flows(tmp_path, fault, part, verdict, words):
    bench = read_bench(tmp_path, BENCH).bench
    twin = Twin(bench, any_cell(), faults=[Injection(0, fault)])
    findings = [each async for each in examine(bench, twin, Corrections())][:-2]
    bad = [each for each in findings if each.verdict in ("FAIL", "warn")]
    assert [(each.part, each.verdict) for each in bad] == [(part, verdict)] * bool(fault)
    assert all(words in each.text for each in bad)
    assert twin.board.analog.truth.peak_current == 0
    assert not any(relay.coil for relay in twin.board.analog.relays.values())


def test_it_goes_through_spidev_and_gpiozero(pi, tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b")
    done = pi.cycler("doctor")
    assert done.returncode == 0, done.stdout
    assert re.search(r"ok +cell +3\.41", done.stdout)
    done = pi.cycler("doctor", SPI_ERRNO=str(errno.ENOENT))
    assert done.returncode == 4
    assert re.search(r"FAIL +SPI .*raspi-config(.*\n)+.* disk", done.stdout)


def test_a_bench_in_use_is_left_alone(tmp_path):
    with own("bench", write(tmp_path / "bench.yaml", "board: rev-b")):
        done = cycler("doctor", cwd=tmp_path)
    assert done.returncode == 4
    assert re.search(r"FAIL +bench .*in use by process \d+", done.stdout)
    assert "GPIO" not in done.stdout


def test_live_readings_go_on_until_interrupted(tmp_path):
    command = [*COMMAND, "doctor", "--live"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert any(re.search(r"voltage code +74\d+\.\d = +3\.41", line) for line in process.stdout)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 5
